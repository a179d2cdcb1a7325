"""Every failure a user can cause or cure, under one base class."""

import difflib
from collections.abc import Iterable
from os import PathLike
from typing import Any


class ClathraError(Exception):
    """A cause, its cure and, where there is one, the file and line at fault."""

    def __init__(
        self,
        cause: str,
        cure: str = "",
        file: str | PathLike[str] | None = None,
        line: int | None = None,
    ) -> None:
        super().__init__(cause, cure, file, line)
        self.cause = cause
        self.cure = cure
        self.file = file
        self.line = line

    def __str__(self) -> str:
        place = f"{self.file}, line {self.line}" if self.line else self.file
        prefix = f"{place}: " if self.file else ""
        sentences = (part for part in (self.cause, self.cure) if part)
        return prefix + " ".join(part if part[-1] in ".?" else f"{part}." for part in sentences)


class ManifestError(ClathraError):
    """A manifest is invalid."""


class ReadError(ClathraError):
    """A source file cannot be read without guessing."""


class MissingKeyError(ReadError):
    """A file leaves open what a manifest key must settle.

    `keys` is the part of a dataset entry to add, with values that let reading go on for a trial,
    or None where no value would. `trial` is another way to go on.
    """

    def __init__(
        self,
        cause: str,
        cure: str,
        file: str | PathLike[str] | None,
        keys: dict[str, Any],
        line: int | None = None,
        trial: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(cause, cure, file, line)
        self.keys = keys
        self.trial = trial or keys


class MethodError(ClathraError):
    """A method cannot give a sound result for its inputs."""


class StoreError(ClathraError):
    """The store is missing, damaged, unwritable or too new."""


class DamageError(StoreError):
    """A file of the store is there, but is not what was written. Asking again will not help."""


class ClusterError(ClathraError):
    """A Dask cluster cannot be reached or used."""


class NotFoundError(ClathraError):
    """No such dataset, version or file."""


class QueryError(ClathraError):
    """A query is malformed or does not apply to its dataset."""


class NoDataError(QueryError):
    """A sound query asks about a place or depth where its dataset has nothing."""


class TooLargeError(QueryError):
    """A request is past a stated limit."""


def describe_failure(error: Exception) -> str:
    if isinstance(error, ClathraError):
        return str(error)
    return f"A fault in Clathra: {error!r}. Run again with --debug, and report the traceback."


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a cure for a mistyped name: the nearest choice, or else the choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if nearest := difflib.get_close_matches(word.casefold()[:200], by_folded, n=1):
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from: {listing(by_folded.values())}" if by_folded else ""


def listing(names: Iterable[str], most: int = 25) -> str:
    """Join names for a message, cutting a long list short."""
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
