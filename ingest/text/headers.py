"""Split a column header into a name and a unit, and make names safe."""

import re
import unicodedata

from clathra.units import conversion
from clathra.vocabulary import VOCABULARY, column_names

_BRACKETED = re.compile(r"(.*\S)\s*\[([^\[\]]*)\]|(.*?\S)\s*\(((?:[^()]|\([^()]*\))*)\)")
_MAX_HEADER = 500
_TIME = re.compile(
    r"(iso|utc|gmt|gps|local|unix|posix|epoch)?_?"
    r"(date_?time|time_?stamp|time|date|datum|zeit|uhrzeit)(_(utc|gmt|iso|local))?"
    r"|utc|gmt|epoch|time_of_day|hhmm(ss)?|year|yr|yy|yyyy|\w+_since_\d{4}\w*"
)
_VARIABLE_OF = {alias: variable for variable in VOCABULARY for alias in column_names(variable)}


def safe_name(text: str) -> str:
    """Return lower-case ASCII letters, digits and underscores; empty if there are none."""
    plain = unicodedata.normalize("NFKD", text[:_MAX_HEADER]).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", "_", plain.lower()).strip("_")[:100]


def variable_of(name: str) -> str | None:
    return _VARIABLE_OF.get(safe_name(name))


def is_time_header(header: str) -> bool:
    return bool(_TIME.fullmatch(safe_name(split_header(header)[0])))


def units_in_label(label: str) -> str:
    """Return the unit in a description such as 'elevation (ft)' or 'depth in km', if it has one."""
    label = label.strip()[:_MAX_HEADER]
    bracketed = re.findall(r"[(\[]([^()\[\]]+)[)\]]", label)
    trailing = re.findall(r"(?:\bin|,) +([^\s,]+(?: m\b)?)", label)
    targets = {variable.units for variable in VOCABULARY.values()}
    for units in map(str.strip, [*reversed(bracketed), *trailing]):
        if not units.isdigit() and any(conversion(units, target) for target in targets):
            return units
    return label if conversion(label, "m") else ""


def split_header(header: str) -> tuple[str, str]:
    """Read 'vp [m/s]', 'vp (m/s)' and, for a known name and unit, 'vp_m_s' or 'vp, m/s'."""
    if len(header) > _MAX_HEADER:
        return header, ""
    if found := _BRACKETED.fullmatch(header):
        return found[1] or found[3], (found[2] or found[4] or "").strip()
    for separator in reversed(list(re.finditer(r"[\s_,/]+", header))):
        name, suffix = header[: separator.start()], header[separator.end() :]
        variable = variable_of(name)
        if variable is None or suffix.isdigit():
            continue
        for units in (suffix, suffix.replace("_per_", "/").replace("_", "/")):
            if conversion(units, VOCABULARY[variable].units):
                return name, units
    return header, ""
