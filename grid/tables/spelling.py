"""How stamps and numbers are spelt."""

import re
import unicodedata
from functools import lru_cache

MAX_STAMP = 80
DIGITS = str.maketrans("123456789", "000000000")
"""Turns a cell into its shape. A column has few shapes, so each is parsed once."""

# English, German, French, Spanish, Italian, Portuguese, Dutch and Scandinavian, by their first letters.
_MONTHS = (
    *("jan|ene|gen", "feb|fev", "mar|mrz|mrt", "apr|avr|abr", "may|mai|mag|mei|maj", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic|des"),
)
ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "bst": 1}
ZONE_HOURS |= {"eet": 2, "eest": 3, "est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "hst": -10}
ZONE_HOURS |= {"akst": -9, "akdt": -8, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}

_NAME = r"[^\W\d_]{3,10}"
_DATES = (
    r"(?P<year>0000)[-/.年] ?(?P<month>00?)[-/.月] ?(?P<day>00?)[.日]?",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    r"(?P<first>00?)(?P<mark>[-/.]) ?(?P<second>00?)[-/.] ?(?P<year>0000|00(?!0))\.?",
    rf"(?P<day>00?)(?:st|nd|rd|th|\.)?[-/ ]?(?:de )?(?P<name>{_NAME})\.?,?[-/ ]?(?:de )?(?P<year>0000|00(?!0))",
    rf"(?P<name>{_NAME})\.?[-/ ](?P<day>00?)(?:st|nd|rd|th)?,?[-/ ](?P<year>0000)",
    rf"(?P<year>0000)[-/ ](?P<name>{_NAME})[-/ ](?P<day>00?)",
)
_CLOCK = (
    r"(?P<hour>00?)(?:(?:[:.h]?|-(?=00-00))(?P<minute>00)"
    r"(?:(?:[:.]?|(?<=-00)-)(?P<sec>00)(?:[.,:](?P<fraction>0+))?)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|uhr|h)?"
)
_ZONE = rf"(?P<zone>{'|'.join(ZONE_HOURS)})?(?: ?(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?"
# Zones that give no offset: CST and IST each stand for several, and a place has summer and winter time.
_LABEL = r"(?: ?[\[(]?(?P<label>(?-i:[A-Z]{3,5}|[A-Z]\w+/[\w/-]+|[A-Z][\w ]+ Time))[\])]?)??"
# A range such as `00:00 - 00:15` is stamped with its start.
_REST = r"(?:\s*(?:[-–/]|to|bis)\s*0[-0./:t +z]+)?(?: ?\(?(?P<late_zone>" + "|".join(ZONE_HOURS) + r")\)?)?"
_BETWEEN = r"(?:,?\s+|[t_:,]| at | [-–] (?=00?:00)|)"
_FORMS = (
    *(rf"{date}(?:{_BETWEEN}{_CLOCK} ?{_ZONE}{_LABEL})?{_REST}" for date in _DATES),
    *(rf"(?=00?:00){_CLOCK},? +{date}" for date in _DATES),
    rf"(?P<name>{_NAME}) +(?P<day>00?) {_CLOCK} ?{_ZONE}{_LABEL} (?P<year>0000)",  # as Unix's `date` prints it
)
_TIME_OF_DAY = re.compile(r"\s*00?:00(:00([.,]0+)?)?\s*([ap]\.?m\.?|uhr|z|[-+]00:?00)?(\s*[-–]\s*00?:00)?\s*", re.I)
_NUMBER = re.compile(r"\s*[-+−]?(\d[\d.,'’\s]*|[.,]\d+)([eE][-+]?\d+)?\s*")


def folded(text: str) -> str:
    """Text without the differences that people do not mean: letter case, accents' encoding and blanks."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("\ufeff", "").replace("\u200b", "").split())


def month_named(name: str) -> int:
    """The number of a month, or 0."""
    plain = unicodedata.normalize("NFKD", name.lower()).encode("ascii", "ignore").decode()
    return next((number for number, starts in enumerate(_MONTHS, start=1) if re.match(starts, plain)), 0)


@lru_cache(maxsize=4096)
def stamp_parts(shape: str) -> re.Match[str] | None:
    """Where the parts of a stamp stand, in every cell of this shape."""
    shape = shape.replace("\xa0", " ").replace("\u202f", " ")
    for form in _FORMS if len(shape) <= MAX_STAMP and "00" in shape else ():
        parts = re.fullmatch(rf"""\s*(?:'|=")?(?:{_NAME}\.?,? |\w\w\.?, )??{form}"?\s*""", shape, re.I)
        if parts and ("name" not in parts.re.groupindex or month_named(parts["name"])):
            return parts
    return None


def is_stamp(cell: str) -> bool:
    """Whether a cell is a date, with or without a time."""
    if is_number(cell) and not re.fullmatch(r"\s*\d\d?\.\d\d?\.\d+\.?[\s\d.]*", cell):
        return bool(re.fullmatch(r"\s*(19|20)\d\d\.?(0[1-9]|1[0-2])\.?[0-3]\d( ?[0-2]\d([0-5]\d){0,2})?\s*", cell))
    return stamp_parts(cell[: MAX_STAMP + 1].translate(DIGITS)) is not None


def unclear_zone(cell: str) -> str:
    """The name of a zone in a stamp, if the stamp's offset does not follow from it."""
    parts = stamp_parts(cell[: MAX_STAMP + 1].translate(DIGITS))
    found = parts.groupdict() if parts else {}
    return "" if found.get("sign") or found.get("zone") else found.get("label") or ""


def is_time_of_day(cell: str) -> bool:
    return len(cell) < MAX_STAMP and bool(_TIME_OF_DAY.fullmatch(cell.translate(DIGITS)))


def is_number(cell: str) -> bool:
    return len(cell) < MAX_STAMP and bool(_NUMBER.fullmatch(cell))
