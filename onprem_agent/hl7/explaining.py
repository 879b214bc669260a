"""`ctgcad agent explain-hl7`: what the listener would make of each message in a file."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from pydantic import BaseModel

from ctgcad.errors import CtgError
from onprem_agent.hl7.acknowledging import answer_code
from onprem_agent.hl7.meaning.admissions import UPDATES
from onprem_agent.hl7.meaning.results import Observation
from onprem_agent.hl7.meaning.understanding import Subject, Understanding, understand
from onprem_agent.hl7.meaning.values import Value
from onprem_agent.hl7.parsing import Message, MessageError, split_file
from onprem_agent.hl7.settings import Hl7Settings


class ExplainedResult(BaseModel):
    name: str
    value: int | Value | None
    status: str
    observed_at: datetime
    birth_order: int | None


class ExplainedPerson(BaseModel):
    patient: str | None = None
    """The mother, also in a baby's message."""
    baby: str | None = None
    location: str | None = None
    bed: str | None = None
    change: str | None = None
    at: datetime | None = None
    earlier_identifier: str | None = None
    results: list[ExplainedResult] = []
    unknown_codes: list[str] = []

    def describe_person(self) -> Iterator[str]:
        when = f" at {self.at.astimezone():%Y-%m-%d %H:%M:%S %z}" if self.at else ""
        facts = {
            "patient": self.patient,
            "baby": self.baby,
            "location": self.location,
            "bed": self.bed,
            "change": self.change and f"{self.change}{when}",
            "earlier id": self.earlier_identifier,
            "other codes": ", ".join(self.unknown_codes),
        }
        yield from (f"  {name:<13}{text}" for name, text in facts.items() if text)
        for each in self.results:
            value = "" if each.value is None else f" = {each.value}"
            baby = f", baby {each.birth_order}" if each.birth_order else ""
            yield f"  {'result':<13}{each.name}{value} ({each.status}{baby})"


class Explanation(ExplainedPerson):
    file: str
    number: int
    type: str | None = None
    event: str | None = None
    control_id: str | None = None
    is_used: bool = False
    reason: str | None = None
    """Why it is not used."""
    answer: str | None = None
    errors: list[str] = []
    others: list[ExplainedPerson] = []
    """The message's further patients, as in a swap."""

    def as_json(self) -> str:
        """In ASCII, so that no terminal's encoding can fail on it."""
        return json.dumps(self.model_dump(mode="json"))

    def describe(self) -> Iterator[str]:
        kind = "^".join(filter(None, (self.type, self.event))) or "not HL7"
        use = "used" if self.is_used else f"not used: {self.reason}"
        yield f"{self.file}, message {self.number}: {kind}, {use}"
        for person in (self, *self.others):
            yield from person.describe_person()
        yield from (f"  {'error':<13}{error}" for error in self.errors if error != self.reason)
        yield f"  {'answer':<13}{self.answer or 'none, as MSH-15 and MSH-16 ask'}"


def explain_file(path: Path, settings: Hl7Settings | None) -> Iterator[Explanation]:
    pieces = split_file(path.read_bytes())
    if not any(b"MSH" in piece for piece in pieces):
        raise CtgError("it holds no HL7 v2 message; each starts with MSH")
    for number, data in enumerate(pieces, 1):
        yield _explain(data, settings, Explanation(file=str(path), number=number))


def _explain(data: bytes, settings: Hl7Settings | None, blank: Explanation) -> Explanation:
    try:
        message = Message(data, (settings or Hl7Settings()).encoding)
    except MessageError as error:
        told = {"reason": str(error), "errors": [str(error)], "answer": answer_code(None, error)}
        return blank.model_copy(update=told)
    found = understand(message, settings, datetime.now(UTC))
    faults = [fault for each in found.subjects if not each.is_elsewhere for fault in each.results.faults]
    errors = [found.error] if found.error else faults
    first, *others = [_explain_person(subject) for subject in found.subjects] or [ExplainedPerson()]
    reason = _why_unused(found)
    return blank.model_copy(
        update=dict(
            first,
            type=found.type or None,
            event=found.event or None,
            control_id=message.control_id or None,
            is_used=reason is None,
            reason=reason,
            answer=answer_code(message, errors[0] if errors else None),
            errors=list(map(str, errors)),
            others=others,
        )
    )


def _why_unused(found: Understanding) -> str | None:
    if found.error:
        return str(found.error)
    if not found.is_of_used_kind:
        return "the agent has no use for this kind of message"
    if found.type == "ORU" and not any(map(_has_results, found.subjects)):
        return "it has no result that the agent can use; see hl7.codes"
    if all(each.is_elsewhere and not each.rename for each in found.subjects):
        return "its ward is not in hl7.wards, so it counts only for a woman whom the agent already knows"
    is_update = found.event in UPDATES and any(each.location.is_ours for each in found.subjects)
    if found.type == "ADT" and not is_update and not any(map(_says_anything, found.subjects)):
        return "it changes nothing that the agent keeps"
    return None


def _has_results(subject: Subject) -> bool:
    results = subject.results
    has_value = any(each.value is not None for each in results.observations)
    return has_value or bool(results.cancelled_orders) or len(results.observations) > len(results.faults)


def _says_anything(subject: Subject) -> bool:
    return bool(subject.move or subject.rename or subject.person.mother or _has_results(subject))


def _explain_person(subject: Subject) -> ExplainedPerson:
    person, change, place = subject.person, subject.move or subject.rename, subject.location.place
    patient = person.mother if person.is_baby else person.identifier
    return ExplainedPerson(
        patient=patient.value if patient else None,
        baby=person.identifier.value if person.is_baby else None,
        location=subject.location.text or None,
        bed=place.bed if place and not person.is_baby else None,
        change=change.kind if change else None,
        at=change.at if change else None,
        earlier_identifier=subject.rename.old.value if subject.rename else None,
        results=[_explain_result(each, person.birth_order) for each in subject.results.observations],
        unknown_codes=list(dict.fromkeys(subject.results.unknown_codes)),
    )


def _explain_result(observation: Observation, birth_order: int | None) -> ExplainedResult:
    value = observation.value
    if observation.name == "birth_time" and isinstance(value, float):
        value = f"{datetime.fromtimestamp(value, UTC):%Y-%m-%dT%H:%M:%SZ}"
    return ExplainedResult(
        name=observation.name,
        value=value,
        status="withdrawn" if value is None else observation.status.name.lower(),
        observed_at=observation.observed_at,
        birth_order=observation.birth_order or birth_order,
    )
