"""Where a store's bytes live. Nothing else in the catalogue knows about the file system."""

import os
import shutil
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Protocol

from filelock import FileLock
from zarr.abc.store import Store as ZarrStore
from zarr.storage import LocalStore

from clathra.errors import StoreError


class Storage(Protocol):
    """Files under keys such as 'cruise/dataset/item.json'. Keys starting with '.' are private."""

    @property
    def location(self) -> str: ...

    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes | None:
        """Return the bytes of a file, or None if there is none. `start` may count from its end."""

    def size(self, key: str) -> int | None:
        """Return the length of a file, or None if there is none."""

    def children(self, prefix: str) -> list[str]:
        """Return the sorted public names directly under a prefix."""

    def walk(self, prefix: str) -> list[str]:
        """Return the sorted path of every file under a prefix, relative to it."""

    def swap(self, key: str, expected: bytes | None, content: bytes) -> bool:
        """Replace a file in one atomic step, only if it still holds what is expected."""

    def staging(self, prefix: str) -> AbstractContextManager[str]:
        """Give a prefix to fill. Its files are durable under `prefix` after a clean exit."""

    def write(self, key: str, content: bytes) -> None:
        """Write a file under a staging prefix."""

    def zarr(self, prefix: str, *, read_only: bool) -> ZarrStore:
        """Return the Zarr store at a prefix."""


class LocalStorage:
    """A directory. Commits are renames under a lock."""

    def __init__(self, root: Path) -> None:
        self._root = root.resolve()

    @property
    def location(self) -> str:
        return str(self._root)

    def read(self, key: str, start: int = 0, stop: int | None = None) -> bytes | None:
        try:
            with open(f"{self._root}/{key}", "rb", buffering=0) as file:  # noqa: PTH123  a hot path
                start = file.seek(
                    start if start >= 0 else max(file.seek(0, os.SEEK_END) + start, 0)
                )
                return file.read(-1 if stop is None else stop - start)
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            return None

    def size(self, key: str) -> int | None:
        path = self._root / key
        return path.stat().st_size if path.is_file() else None

    def children(self, prefix: str) -> list[str]:
        folder = self._root / prefix
        names = [path.name for path in folder.iterdir()] if folder.is_dir() else []
        return sorted(name for name in names if not name.startswith("."))

    def walk(self, prefix: str) -> list[str]:
        folder = self._root / prefix
        files = (path for path in folder.rglob("*") if path.is_file())
        return sorted(path.relative_to(folder).as_posix() for path in files)

    def swap(self, key: str, expected: bytes | None, content: bytes) -> bool:
        path = self._root / key
        with self._aside() as aside, FileLock(self._root / ".lock"):
            if self.read(key) != expected:
                return False
            (aside / "new").write_bytes(content)
            _flush(aside / "new")
            path.parent.mkdir(parents=True, exist_ok=True)
            (aside / "new").replace(path)
            _flush(path.parent)
            return True

    @contextmanager
    def staging(self, prefix: str) -> Iterator[str]:
        target = self._root / prefix
        with self._aside() as aside:
            yield aside.relative_to(self._root).as_posix()
            with ThreadPoolExecutor(16) as pool:  # one wait for the disk serves many files
                list(pool.map(_flush, [*aside.rglob("*"), aside]))
            with FileLock(self._root / ".lock"):
                # A writer that got here first with the same recipe made the same cube.
                if not target.exists():
                    target.parent.mkdir(parents=True, exist_ok=True)
                    aside.rename(target)
                    _flush(target.parent)

    def write(self, key: str, content: bytes) -> None:
        (self._root / key).write_bytes(content)

    def zarr(self, prefix: str, *, read_only: bool) -> ZarrStore:
        return LocalStore(self._root / prefix, read_only=read_only)

    @contextmanager
    def _aside(self) -> Iterator[Path]:
        folder = self._root / ".staging" / uuid.uuid4().hex
        try:
            folder.mkdir(parents=True)
            yield folder
        except OSError as error:
            raise StoreError(
                f"The store cannot be written: {error.strerror or error}",
                "Check its free space and permissions, or name another with --store",
                self._root,
            ) from error
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def _flush(path: Path) -> None:
    if os.name != "posix":
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def open_storage(location: str | os.PathLike[str]) -> Storage:
    if "://" in str(location):
        raise StoreError(f"'{location}' is not a local directory", "Name a directory as the store")
    return LocalStorage(Path(location).expanduser())
