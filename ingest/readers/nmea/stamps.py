"""The time stamp that a logger puts before a sentence, among the names of its instruments."""

import functools
import math
import re

from clathra.ingest.text.dates import SECOND, full_year, time_of_day

UNIX_STAMP = re.compile(r"\d{9,10}(\.\d+)?")

_MONTH = (
    r"(?i:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_WORD = rf"(?:{_MONTH}|[AP]M|UTC|GMT)\b"
_NAME = re.compile(rf"(?<!\w)(?!{_WORD}|[TZ]\b)[A-Za-z][\w#]*(?:[.-]\d\d?(?![\d:/.-]))?")
_STAMP = re.compile(rf"(?:{_MONTH} +)?\d(?:[\d\s/.,:+TZ-]|{_WORD}){{6,40}}")


def find_stamp(prefix: str) -> str:
    """Return the stamp in a form that the date parser or `UNIX_STAMP` reads, or else nothing."""
    found = _STAMP.findall(_NAME.sub("|", prefix[-100:].replace("\t", " ")))
    stamp: str = max(found, key=len, default="").strip(" ,:-")
    if re.fullmatch(r"\d{13}", stamp):
        return f"{stamp[:-3]}.{stamp[-3:]}"
    if short_year := re.match(r"(\d\d)\+\d{3}:", stamp):
        return f"{full_year(int(short_year[1]))}{stamp[2:]}"
    return stamp


@functools.lru_cache(maxsize=8)
def seconds_of_day(stamp: str) -> float:
    """Return the logger's time of day, or NaN."""
    if UNIX_STAMP.fullmatch(stamp):
        return float(stamp) % 86_400
    return math.nan if (clock := time_of_day(stamp)) is None else clock / SECOND
