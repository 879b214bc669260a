"""The observations among one patient's segments."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import IntEnum

from onprem_agent.hl7.meaning.codes import ARTERIAL_GASES, STANDARD_CODES, VENOUS_CODES
from onprem_agent.hl7.meaning.people import Person
from onprem_agent.hl7.meaning.times import Times
from onprem_agent.hl7.meaning.values import Value, checked, read_value
from onprem_agent.hl7.parsing import DELETED, MessageError, Segment
from onprem_agent.hl7.settings import Code, Hl7Settings

_VEIN = re.compile(
    r"\b(?:ven|vein\w*|\w*ven(?:ous|ose|oso|osa|ös\w*|oes\w*|eus|e|a)|uv|vbg|bldv|bldcov)\b", re.IGNORECASE
)
_ARTERY = re.compile(r"art[eé]r|\b(?:art|ua|abg|blda|bldcoa)\b", re.IGNORECASE)


class Status(IntEnum):
    """A result never replaces one of a higher status, however late it comes."""

    PRELIMINARY = 0
    FINAL = 1
    CORRECTED = 2


_STATUSES = {
    **dict.fromkeys("PRS", Status.PRELIMINARY),
    **dict.fromkeys(("F", "V", "U", ""), Status.FINAL),
    **dict.fromkeys("CABDWX", Status.CORRECTED),
}
_WITHDRAWING = ("D", "W", "X")
_PENDING = ("I", "O", "N")


@dataclass(frozen=True)
class Observation:
    name: str
    value: Value | None
    """None withdraws it. A time is in seconds since 1970."""
    status: Status
    observed_at: datetime
    issued_at: datetime
    order: str
    """What a correction will repeat: the order's number, or else its time."""
    part: str = ""
    birth_order: int | None = None


@dataclass
class Results:
    observations: list[Observation] = field(default_factory=list)
    cancelled_orders: dict[str, datetime] = field(default_factory=dict)
    faults: list[MessageError] = field(default_factory=list)
    unknown_codes: list[str] = field(default_factory=list)


@dataclass
class _Order:
    obr: Segment
    is_cancelled: bool = False
    specimens: list[Segment] = field(default_factory=list)
    notes: list[Segment] = field(default_factory=list)
    results: list[tuple[Segment, list[Segment]]] = field(default_factory=list)
    """Each OBX with its notes."""

    @property
    def number(self) -> str:
        return self.obr.value(3) or self.obr.value(2) or self.obr.value(7)

    def descriptions(self) -> list[list[str]]:
        """Each field that says what was sampled, as its components."""
        source = [self.obr.value(15, part, subcomponent=each) for part in (1, 3, 4) for each in (1, 2)]
        of_specimens = (spm.components(number, 6) for spm in self.specimens for number in (4, 8))
        return [self.obr.components(4, 6), source, *of_specimens]


class ResultReader:
    def __init__(self, person: Person, settings: Hl7Settings, times: Times) -> None:
        self._person = person
        self._settings = settings
        self._times = times
        self._results = Results()

    def read(self, segments: Sequence[Segment], blank_order: Segment) -> Results:
        """An observation that cannot be read is a fault, and does not keep the others out."""
        for order in _group_orders(segments, blank_order):
            if order.is_cancelled and order.number:
                self._results.cancelled_orders[order.number] = self._issued_at(order)
            found = [each for obx, notes in order.results if (each := self._read_one(order, obx, notes))]
            self._results.observations += map(self._checked, _with_one_gestation(found))
        self._results.observations = self._without_repeats(self._results.observations)
        return self._results

    def _read_one(self, order: _Order, obx: Segment, notes: list[Segment]) -> Observation | None:
        code = self._find_code(order, obx)
        letter = obx.value(11).upper() or ("C" if order.obr.value(25).upper() == "C" else "")
        if code is None or letter in _PENDING:
            return None
        is_withdrawn = order.is_cancelled or letter in _WITHDRAWING or obx.value(5) == DELETED
        if not is_withdrawn and not any(obx.components(5, 4)):
            return None
        observation = Observation(
            code.means,
            None,
            Status.CORRECTED if is_withdrawn else _STATUSES.get(letter, Status.PRELIMINARY),
            self._times.sent_at,
            self._times.sent_at,
            order.number,
            obx.value(4),
            code.birth_order,
        )
        try:
            observed_at = self._observed_at(code.means, order, obx)
            observation = replace(observation, observed_at=observed_at, issued_at=self._issued_at(order))
            if is_withdrawn:
                return observation
            if letter not in _STATUSES:
                raise MessageError("OBX-11 is not a known status")
            if code.means in ARTERIAL_GASES and _is_venous(order, obx, notes):
                raise MessageError("its code is for the artery, but its specimen, name or note says vein")
            is_time = code.means == "birth_time"
            value = self._birth_time(obx, observed_at) if is_time else read_value(obx, code)
            return replace(observation, value=value)
        except MessageError as error:
            # It goes on with no value, so that an unreadable correction withdraws what it corrects.
            self._results.faults.append(MessageError(f"{code.means}: {error}", error.fault))
            return observation

    def _find_code(self, order: _Order, obx: Segment) -> Code | None:
        names = [name for name in (obx.value(3), obx.value(3, 4)) if name]
        own = [self._settings.codes[name] for name in names if name in self._settings.codes]
        code = next(iter(own + [Code(means=STANDARD_CODES[n]) for n in names if n in STANDARD_CODES]), None)
        if code is None:
            self._results.unknown_codes += names[:1]
            return None
        if code.specimens and not any(code.specimens.intersection(each) for each in order.descriptions()):
            return None
        return None if code.means == "nothing" else code

    def _observed_at(self, name: str, order: _Order, obx: Segment) -> datetime:
        """Some laboratories put the time of the analysis in OBX-14, so the earliest is the sampling."""
        fields = [(obx, 14), *((spm, 17) for spm in order.specimens), (order.obr, 7)]
        for read in (self._times.moment, self._times.day):
            if moments := [moment for segment, number in fields if (moment := read(segment, number))]:
                return min(moments) if name in (*ARTERIAL_GASES, "venous_ph") else moments[0]
        return self._person.born_at or self._times.sent_at

    def _issued_at(self, order: _Order) -> datetime:
        return self._times.moment(order.obr, 22) or self._times.sent_at

    def _birth_time(self, obx: Segment, observed_at: datetime) -> float:
        text = obx.value(5)
        moment = self._times.time_of_day(text, self._person.born_on, observed_at)
        if moment := moment or self._times.moment(obx, 5):
            return moment.timestamp()
        raise MessageError("OBX-5 gives no time of day")

    def _checked(self, observation: Observation) -> Observation:
        if observation.value is None:
            return observation
        try:
            return replace(observation, value=checked(observation.name, observation.value))
        except MessageError as error:
            self._results.faults.append(MessageError(f"{observation.name}: {error}"))
            return replace(observation, value=None)

    def _without_repeats(self, observations: list[Observation]) -> list[Observation]:
        alike: dict[object, list[Observation]] = {}
        for each in observations:
            alike.setdefault((each.name, each.order, each.part, each.birth_order), []).append(each)
        return [self._one_of(repeats) for repeats in alike.values()]

    def _one_of(self, repeats: list[Observation]) -> Observation:
        """A correction is often sent as the old value withdrawn, beside the new one."""
        best = max(repeats, key=lambda each: (each.value is not None, each.status))
        values = {each.value for each in repeats if each.status == best.status} - {None}
        if len(values) > 1:
            self._results.faults.append(MessageError(f"{best.name}: one order gives two values"))
            return replace(best, value=None)
        return replace(best, status=max(each.status for each in repeats))


def _group_orders(segments: Sequence[Segment], blank_order: Segment) -> list[_Order]:
    orders, control = [_Order(blank_order)], ""
    for segment in segments:
        order = orders[-1]
        if segment.name == "ORC":
            control = segment.value(1)
        elif segment.name == "OBR":
            orders.append(_Order(segment, control in ("CA", "OC", "CR") or segment.value(25) == "X"))
            control = ""
        elif segment.name == "SPM":
            order.specimens.append(segment)
        elif segment.name == "OBX":
            order.results.append((segment, []))
        elif segment.name == "NTE":
            (order.results[-1][1] if order.results else order.notes).append(segment)
    return orders


def _is_venous(order: _Order, obx: Segment, notes: list[Segment]) -> bool:
    """A panel that is named for both vessels says nothing about one result."""
    own = [obx.components(3, 6), obx.components(20, 2), [obx.value(4)]]
    remarks = [[note.value(3)] for note in (*order.notes, *notes)]
    texts = [" ".join(parts).replace("_", " ") for parts in (*own, *order.descriptions(), *remarks)]
    has_venous_code = any(code in VENOUS_CODES for code in own[0])
    return has_venous_code or any(_VEIN.search(text) and not _ARTERY.search(text) for text in texts)


def _with_one_gestation(observations: list[Observation]) -> list[Observation]:
    """Days are the whole gestation, or, up to 6, those beyond the weeks that come with them."""
    days = next((each for each in observations if each.name == "gestational_days"), None)
    if days is None:
        return observations
    weeks = next((each.value for each in observations if each.name == "gestational_weeks"), None)
    value = days.value / 7 if isinstance(days.value, float) else weeks
    if isinstance(days.value, float) and days.value < 7 and isinstance(weeks, float):
        value = int(weeks) + days.value / 7
    others = [each for each in observations if not each.name.startswith("gestational_")]
    return [*others, replace(days, name="gestational_weeks", value=value)]
