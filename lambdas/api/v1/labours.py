"""Whose trace is whose: moving one that is under the wrong woman, and finding the labour of a birth."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from ctgcad.cloud import fields, object_keys, wire
from ctgcad.cloud.database import facts, recordings
from ctgcad.cloud.database.audit import log_action
from ctgcad.cloud.fields import Pseudonym
from ctgcad.cloud.labours.moving import facts_of_move
from ctgcad.cloud.labours.regrouping import make_plan, regroup
from ctgcad.cloud.labours.reports import Period, labour_of_birth
from ctgcad.recording import SAMPLE_RATE_HZ
from ctgcad.report.view import View
from lambdas.api.calls import Call, RequestModel, audit_subject
from lambdas.api.http import RefusedError, invalid
from lambdas.api.v1.recordings import OneRecording, Recording, find_recording
from lambdas.api.v1.traces import Time

_MOST_BIRTHS = 500


class Move(RequestModel):
    from_patient: Pseudonym
    """Whose it is now. The move is refused otherwise, so a repeat moves nothing more."""
    to_patient: Pseudonym | None
    """Null splits it off under a stand-in."""
    start_s: Time = 0
    end_s: Time | None = None
    """The default is the end, with whatever the recording still brings."""
    reason: Annotated[str, StringConstraints(strip_whitespace=True, pattern=r"^[^\x00-\x1f]{1,200}$")]
    """Kept in the audit log, so name a ticket and not the patient."""


class Moved(View):
    schema_version: Literal[1] = 1
    patient: str
    """Whose the samples are now."""
    recordings: list[Recording]
    """The labours that changed, of both women."""


class BirthToMatch(RequestModel):
    patient: Pseudonym
    at: fields.Time


class BirthsToMatch(RequestModel):
    births: list[BirthToMatch] = Field(max_length=_MOST_BIRTHS)


class Match(View):
    labour_id: str | None
    reason: str | None
    """Why there is none."""


class Matches(View):
    schema_version: Literal[1] = 1
    matches: list[Match]
    """One for each birth, in the same order."""


def move_trace(call: Call, query: OneRecording, body: Move) -> Moved:
    """Give a trace, or a stretch of it, to another woman. Its assessments and alerts go with it."""
    connection, env = call.connection, call.runtime.env
    recordings.lock_labours(connection, is_changing=True)
    labour = recordings.load_state(connection, find_recording(call, query.recording_id).recording_id)
    assert labour
    _, merges = facts.load_merges(connection, {body.from_patient, body.to_patient or ""})
    if labour.patient != merges.survivor(body.from_patient):
        raise RefusedError(409, "not_hers", "from_patient: this trace is not filed under her")
    if body.to_patient and merges.survivor(body.to_patient) == labour.patient:
        raise invalid("to_patient: the trace is already hers")
    first, end = round(body.start_s * SAMPLE_RATE_HZ), body.end_s and round(body.end_s * SAMPLE_RATE_HZ)
    moved = facts_of_move(connection, labour, first, None if end is None else int(end), body.to_patient)
    if not moved:
        length_s = labour.end_sample / SAMPLE_RATE_HZ
        raise invalid(f"start_s: no samples lie between it and end_s; the trace is {length_s:g} s long")
    named = set()
    for fact in moved:
        data = wire.encode_record(fact)
        key = object_keys.fact_key(env.hospital_id, fact, data)
        # So that a rebuild from the raw bucket alone does not undo the move.
        call.runtime.s3.put_object(Bucket=env.raw_bucket, Key=key, Body=data)
        named |= facts.save_fact(connection, fact, key)
    call.revised.update(regroup(connection, named))
    patient = merges.survivor(moved[0].patient)
    span = f"from {body.start_s:g} s to {'the end' if body.end_s is None else f'{body.end_s:g} s'}"
    for whose, result in ((labour.patient, "taken from her"), (patient, "given to her")):
        entry = f"{result}: {audit_subject(labour.recording_id)} {span}; reason: {body.reason}"
        log_action(connection, call.caller.actor, "move_trace", audit_subject(whose), entry)
    changed = [key for key in sorted(call.revised) if recordings.load_state(connection, key)]
    return Moved(patient=patient, recordings=[find_recording(call, key) for key in changed])


def match_births(call: Call, body: BirthsToMatch) -> Matches:
    """Say which labour each birth belongs to, as a result on the stream would find it. Nothing is stored."""
    patients = {birth.patient for birth in body.births}
    _, merges = facts.load_merges(call.connection, patients)
    periods = make_plan(call.connection, patients).periods
    return Matches(
        matches=[_match(periods.get(merges.survivor(each.patient)), each.at) for each in body.births]
    )


def _match(hers: dict[str, Period] | None, at: datetime) -> Match:
    if hers is None:
        return Match(labour_id=None, reason="She has no trace here.")
    if not hers:
        return Match(labour_id=None, reason="Her traces have no reliable date.")
    labour_id = labour_of_birth(hers, at)
    return Match(
        labour_id=labour_id, reason=None if labour_id else "She has no trace from the day before this birth."
    )
