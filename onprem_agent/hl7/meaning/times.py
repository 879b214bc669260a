"""HL7's times, which often lack their offset and may stop at the day."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

from onprem_agent.hl7.parsing import DELETED, MessageError, Segment

_OFFSET = r"(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)|(?P<utc>Z))?"
_MOMENT = re.compile(rf"(?P<digits>\d{{4}}(?:\d\d){{0,5}})(?P<fraction>\.\d{{1,7}})?{_OFFSET}", re.ASCII)
_TIME_OF_DAY = re.compile(rf"(?P<digits>\d\d?:\d\d(?::\d\d)?|\d{{4}}(?:\d\d)?)(?:\.\d+)?{_OFFSET}", re.ASCII)
_CLOCKS_DIFFER_BY = timedelta(minutes=5)


class Times:
    """Reads one message's times. With no offset they are in `zone`, else MSH-7's, else this machine's."""

    def __init__(self, header: Segment, zone: tzinfo | None, now: datetime) -> None:
        stamp = _MOMENT.fullmatch(header.value(7))
        self._zone = zone
        self.sent_at = now
        # MSH-7 only stands in for times that are missing, and the time of arrival can do that too.
        with suppress(MessageError, ValueError):
            self._zone = zone or (_offset(stamp) if stamp else None)
            self.sent_at = self.moment(header, 7) or now

    def moment(self, segment: Segment, field: int) -> datetime | None:
        """None if the field is empty, or gives less than the minute."""
        match = self._match(segment, field)
        return self._read(match, segment, field) if match and len(match["digits"]) >= 12 else None

    def day(self, segment: Segment, field: int) -> datetime | None:
        """As `moment`, but a whole day is its noon."""
        match = self._match(segment, field)
        return self._read(match, segment, field) if match and len(match["digits"]) >= 8 else None

    def time_of_day(self, text: str, on: date | None, before: datetime) -> datetime | None:
        """On that day if it is known, or else the last time that the clock showed this."""
        if not (match := _TIME_OF_DAY.fullmatch(text)):
            return None
        digits = match["digits"]
        try:
            clock = time.fromisoformat(f"0{digits}" if digits[1] == ":" else digits)
            zone = _offset(match) or self._zone
        except ValueError:
            return None
        if on:
            return self._place(datetime.combine(on, clock), zone)
        latest = before + _CLOCKS_DIFFER_BY
        today = latest.astimezone(zone).date()
        moments = (self._place(datetime.combine(today - timedelta(n), clock), zone) for n in (0, 1))
        return next(moment for moment in moments if moment <= latest)

    def _match(self, segment: Segment, field: int) -> re.Match[str] | None:
        text = segment.value(field)
        if text in ("", DELETED):
            return None
        if match := _MOMENT.fullmatch(text):
            return match
        raise MessageError(f"{segment.name}-{field} is not a time in the form YYYYMMDDHHMM")

    def _read(self, match: re.Match[str], segment: Segment, field: int) -> datetime:
        digits = match["digits"]
        try:
            local = datetime.strptime(f"{digits}{'120000'[len(digits) - 8 :]}", "%Y%m%d%H%M%S")
            local += timedelta(seconds=float(match["fraction"] or 0))
            if 1900 < local.year < 3000:
                return self._place(local, _offset(match) or self._zone)
        except (ValueError, OverflowError, OSError):
            pass
        raise MessageError(f"{segment.name}-{field} is not a real date and time")

    def _place(self, local: datetime, zone: tzinfo | None) -> datetime:
        """In the hour that comes twice in autumn, it is the later of the two that has already happened."""
        both = (local.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
        first, second = sorted(both)
        return second if second <= self.sent_at + _CLOCKS_DIFFER_BY else first


def _offset(match: re.Match[str]) -> tzinfo | None:
    if not match["sign"]:
        return UTC if match["utc"] else None
    span = timedelta(hours=int(match["hours"]), minutes=int(match["minutes"]))
    return timezone(span if match["sign"] == "+" else -span)
