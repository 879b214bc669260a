"""The date and time of a birth, as a register writes them."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, time, timedelta, tzinfo

from ctgcad.errors import CtgError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NUMERIC = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")
_DATES = (
    re.compile(r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)(?!\d)"),
    re.compile(r"(?P<year>20\d\d)(?P<month>\d\d)(?P<day>\d\d)(?!\d)"),
    re.compile(
        r"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<month>[a-z]{3,9})[-/., ]*(?P<year>\d{4}|\d\d)(?!\d)"
    ),
    re.compile(r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?)(?:st|nd|rd|th)?,? (?P<year>\d{4})"),
)
_TIME = re.compile(
    r"(?P<hour>\d\d?)(?:[:h]|(?=\d\d$))(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>z|utc|[-+]\d\d(?::?\d\d)?)?"
)
# Days since a spreadsheet's first day, from 1982 to 2091.
_SERIAL = re.compile(r"[3-6]\d{4}(?:[.,]\d+)?")
_SERIAL_ZERO = datetime(1899, 12, 30)


def is_day_first(cells: Iterable[str]) -> bool | None:
    """Whether a column's dates, such as 25/03/2024, show it. `None` if they do not, or disagree."""
    shown = set()
    for match in filter(None, map(_NUMERIC.match, cells)):
        first, second = int(match[1]), int(match[3])
        if (first > 12) != (second > 12) or match[2] == ".":
            shown.add(second <= 12)
    return shown.pop() if len(shown) == 1 else None


def read_birth(
    date_cell: str, time_cell: str, day_first: bool | None, zone: tzinfo | None
) -> tuple[datetime, bool]:
    """With whether the time of day is known. If it is not, the moment is the end of that day."""
    day, rest = _read_date(date_cell, day_first)
    # A spreadsheet gives a date alone the time of midnight.
    text = time_cell or ("" if re.fullmatch(r"0?0:00[:0.]*|12:00(?::00)? am", rest) else rest)
    moment = datetime.combine(day, _read_time(text) if text else time(23, 59))
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone) if zone else moment.astimezone()
    return moment, bool(text)


def _read_date(cell: str, day_first: bool | None) -> tuple[date, str]:
    if _SERIAL.fullmatch(cell):
        moment = _SERIAL_ZERO + timedelta(seconds=round(float(cell.replace(",", ".")) * 86400))
        return moment.date(), f"{moment:%H:%M:%S}"
    if match := _NUMERIC.match(cell):
        if day_first is None and int(match[1]) != int(match[3]):
            raise CtgError(
                "birth_date: the day and month could be either way; pass --day-first or --month-first"
            )
        day, month, year = match.group(1, 3, 4) if day_first else match.group(3, 1, 4)
    elif match := next(filter(None, (pattern.match(cell) for pattern in _DATES)), None):
        day, month, year = match.group("day", "month", "year")
    if match:
        with suppress(ValueError):
            number = int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1
            found = date(int(year) + 2000 * (len(year) == 2), number, int(day))
            if 1971 <= found.year < 3000:
                return found, cell[match.end() :].lstrip(" t,")
    raise CtgError("birth_date: it is not a date such as 2024-03-25")


def _read_time(text: str) -> time:
    # A workbook may keep a time of day with a date of its own.
    if match := _TIME.fullmatch(re.sub(r"^\d{4}-\d\d-\d\d ", "", text)):
        hour = int(match["hour"])
        if match["half"] and hour <= 12:
            hour = hour % 12 + 12 * (match["half"] == "p")
        zone = (match["zone"] or "").replace("utc", "z").upper()
        with suppress(ValueError):
            return time.fromisoformat(f"{hour:02}:{match['minute']}:{match['second'] or '00'}{zone}")
    raise CtgError("birth_time: it is not a time such as 14:35")
