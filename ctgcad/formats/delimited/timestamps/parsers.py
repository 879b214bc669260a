"""Reads a time column's cells as seconds. A cell that cannot be read gives NaN."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any

from ctgcad.formats.delimited.cells import number, other_mark
from ctgcad.formats.delimited.timestamps.dates import EPOCH, Calendar

DAY_S = 86400
WITH_COLONS = re.compile(r"(?<!\d)(\d{1,3}):(\d\d?)(?::(\d\d?))?(?:[.,:](\d{1,9}))?(?!\d)", re.ASCII)
WITH_DOTS = re.compile(r"(?<![\d.-])(\d\d?)[.-](\d\d)[.-](\d\d)(?:[.,](\d{1,9}))?(?=\D*$)", re.ASCII)
AFTER_DATE_DIGITS = re.compile(
    r"(?:(?<=^\d{8})|(?<=^\d{8}[T _-]))(\d\d)(\d\d)(\d\d)(?:[.,]?(\d{1,9}))?(?!\d)", re.ASCII
)
SIX_DIGITS = re.compile(r"^(\d\d?)(\d\d)(\d\d)(?:[.,](\d{1,9}))?$", re.ASCII)

_TIME = "\n"
"""Stands where the time of day was cut out of a timestamp."""
_HALF_DAY = re.compile(r"(?<![a-z])([ap])\.? ?m\b\.?|(上午|午前|오전)|(下午|午後|오후)")
_ZONE = re.compile(
    rf"(?<={_TIME}) ?(?:(?:z|utc|gmt)\b)? ?(?:([-+])(\d\d?):?(\d\d)?(?![-\d]))?(?:\[[a-z/_]+\])?", re.ASCII
)
_NAMED_ZONE = re.compile(r"\b(?:[cewm]e[sd]?[tz]|[a-z]{1,3}[sd]t)\b(?<!august)")
_ELAPSED_DAYS = re.compile(rf"(\d{{1,3}}) days?,? {_TIME}", re.ASCII)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:[., '\xa0\u202f]\d{3})+(?:[.,]\d+)?", re.ASCII)


@dataclass(frozen=True)
class Frame:
    """What a timestamp says besides the digits of its time of day."""

    offset_s: float
    has_twelve_hours: bool = False
    has_date: bool = False
    zone: tzinfo | None = None


class TextTimeParser:
    """Times of day or elapsed times, with or without a date, AM or PM, and a zone."""

    def __init__(
        self, pattern: re.Pattern[str], calendar: Calendar | None, *, starts_with_minutes: bool = False
    ) -> None:
        self.pattern = pattern
        self.calendar = calendar
        self.starts_with_minutes = starts_with_minutes
        self._frames: dict[tuple[str, str, str], Frame] = {}

    def read(self, cell: str, date_cell: str = "") -> float:
        match = self.pattern.search(cell) if len(cell) < 80 else None
        if match is None:
            return math.nan
        hours, minutes, seconds, fraction = match.groups()
        start, end = match.span()
        key = (cell[:start], cell[end:], date_cell)
        frame = self._frames.get(key) or self.frame(*key)
        fields = (int(hours), int(minutes), seconds and int(seconds), fraction and int(fraction))
        time_s, is_valid = self.time_of_day(fields, len(fraction or ""), frame.has_twelve_hours)
        return float(frame.offset_s + time_s) if is_valid else math.nan

    def time_of_day(self, fields: Sequence[Any], fraction_digits: int, has_twelve_hours: Any) -> Any:
        """Seconds, and whether they are valid, from the pattern's groups as integers or arrays of them."""
        hours, minutes, seconds, fraction = fields
        is_valid = (minutes < 60) & (True if seconds is None else seconds <= 60)
        if seconds is None and self.starts_with_minutes:
            hours, minutes, seconds = 0, hours, minutes
        whole = (hours - 12 * (has_twelve_hours & (hours >= 12))) * 3600 + minutes * 60
        whole += 0 if seconds is None else seconds
        return whole + (0 if fraction is None else fraction / 10**fraction_digits), is_valid

    def frame(self, before: str, after: str, date_cell: str) -> Frame:
        key = (before, after, date_cell)
        if key not in self._frames:
            if len(self._frames) > 100:
                self._frames.clear()
            self._frames[key] = self._read_frame(*key)
        return self._frames[key]

    def _read_frame(self, before: str, after: str, date_cell: str) -> Frame:
        if days := _ELAPSED_DAYS.fullmatch(before + _TIME + after):
            return Frame(int(days[1]) * DAY_S)
        date_text, half_day, zone = split_frame(before, after, date_cell)
        offset_s = 43200.0 if half_day == "p" else 0.0
        if zone:
            offset_s -= zone.utcoffset(None).total_seconds()
        if self.calendar:
            offset_s += self.calendar.day_number(date_text) * DAY_S
        elif re.search(r"[^\W_]|[-+]", date_text):
            offset_s = math.nan
        return Frame(offset_s, half_day is not None, self.calendar is not None, zone)


def split_frame(before: str, after: str, date_cell: str) -> tuple[str, str | None, timezone | None]:
    """The date's text, `a` or `p` on a twelve-hour clock, and the zone."""
    text, half_day, zone = f"{before}{_TIME}{after}".lower(), None, None
    if match := _HALF_DAY.search(text):
        text, half_day = text.replace(match[0], ""), match[1] or ("a" if match[2] else "p")
    text = re.sub(rf"{_TIME}\s+", f"{_TIME} ", text)
    if (match := _ZONE.search(text)) and match[0].strip():
        minutes = int(match[2] or 0) * 60 + int(match[3] or 0)
        zone = timezone(timedelta(minutes=(-1 if match[1] == "-" else 1) * min(minutes, 1439)))
        text = text[: match.start()] + " " + text[match.end() :]
    text = _NAMED_ZONE.sub("", re.sub(rf"(?<=\d)t?{_TIME}|{_TIME}", " ", text)).strip()
    if date_cell and not re.search(r"\d", text):
        # A spreadsheet's date cell often comes with a time of midnight.
        text = re.sub(r"[T ]\d\d?:\d\d.*", "", date_cell).lower()
    return text, half_day, zone


@dataclass(frozen=True)
class NumberTimeParser:
    unit_s: float
    decimal_mark: str
    zero_s: float = 0.0

    def read(self, cell: str, date_cell: str = "") -> float:
        if (
            cell.isascii()
            and len(cell) < 28
            and self.decimal_mark == "."
            and cell.replace(".", "", 1).isdigit()
        ):
            return float(cell) * self.unit_s + self.zero_s
        if len(cell) < 40 and _THOUSANDS.fullmatch(cell):
            cell = re.sub(rf"[ '\xa0\u202f{other_mark(self.decimal_mark)}]", "", cell)
        value = number(cell.removesuffix("s").removesuffix("m"))
        return math.nan if value is None else value * self.unit_s + self.zero_s


@dataclass(frozen=True)
class PatternTimeParser:
    """A profile's own `strptime` pattern. A date column's cell comes first, then a space."""

    pattern: str

    def moment(self, cell: str, date_cell: str = "") -> datetime | None:
        try:
            return datetime.strptime(f"{date_cell} {cell}".strip(), self.pattern)
        except (ValueError, re.error):
            return None

    @property
    def has_date(self) -> bool:
        return re.search("%[djcx]", self.pattern) is not None

    def read(self, cell: str, date_cell: str = "") -> float:
        moment = self.moment(cell, date_cell)
        if moment is None:
            return math.nan
        seconds = (moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH.replace(tzinfo=UTC)).total_seconds()
        return seconds if self.has_date else seconds % DAY_S
