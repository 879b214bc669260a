"""Denoise: merges raw objects into their labour, asks for its assessment, and writes the clean archive."""

from typing import Annotated

from pydantic import Field, TypeAdapter

from ctgcad.cloud import object_keys, wire
from ctgcad.cloud.database import Connection, agents, clinical, facts, parts, recordings
from ctgcad.cloud.facts import Fact
from ctgcad.cloud.labours.regrouping import regroup
from ctgcad.cloud.messages import AgentHeard, Message, Work, send_messages
from ctgcad.cloud.object_reading import read_if_present
from lambdas.denoise.archiving import DenoiseEnvironment, is_archive_due, update_archive
from lambdas.shared.batches import process_queue_batch
from lambdas.shared.runtime import Event, Handler, Runtime, logger

_MESSAGE: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="kind")])


class MisfiledObjectError(Exception):
    """A raw object that is not of the recording, or the patient, that it was sent for."""


def _denoise(event: Event, runtime: Runtime[DenoiseEnvironment]) -> Event:
    return process_queue_batch(event, lambda body: _process(_MESSAGE.validate_json(body), runtime))


def _process(message: Message, runtime: Runtime[DenoiseEnvironment]) -> None:
    connection = runtime.database()
    if isinstance(message, AgentHeard):
        agents.save_heartbeat(connection, message)
        return
    named = _merge(message, runtime, connection)
    changed = regroup(connection, named) if message.raw_keys else set()
    own = {part.labour_id for part in parts.load_parts(connection, [message.recording_id])}
    states = {key: recordings.load_state(connection, key) for key in {message.recording_id, *own, *changed}}
    # The assessments are urgent, so they are requested before the archive is written.
    due = [key for key, state in states.items() if state and state.assessed_revision < state.revision]
    send_messages(runtime.sqs, runtime.env.assess_queue_url, [Work(recording_id=key) for key in due])
    for key, state in states.items():
        if state and state.archived_revision == state.revision and not message.rebuild:
            continue
        if state is None or is_archive_due(state, rebuild=message.rebuild):
            update_archive(runtime, connection, key, rebuild=message.rebuild)
        else:
            recordings.pass_over_archive(connection, state)


def _merge(work: Work, runtime: Runtime[DenoiseEnvironment], connection: Connection) -> set[str]:
    """Returns the recordings and patients that the raw objects name."""
    records = {key: _fetch(key, work.recording_id, runtime) for key in work.raw_keys}
    named = {work.recording_id}
    with connection.transaction():
        for key, record in records.items():
            if isinstance(record, Fact):
                named |= facts.save_fact(connection, record, key)
            elif record:
                recordings.apply_chunk(connection, agents.on_server_clock(connection, record))
        if work.context is not None:
            clinical.save_context(connection, work.recording_id, work.context)
        if work.outcome is not None:
            clinical.save_outcome(connection, work.recording_id, 1, work.outcome)
    return named


def _fetch(key: str, recording_id: str, runtime: Runtime[DenoiseEnvironment]) -> wire.Chunk | Fact | None:
    if not key.startswith(object_keys.recording_prefix(runtime.env.hospital_id, recording_id)):
        raise MisfiledObjectError
    data = read_if_present(runtime.s3, runtime.env.raw_bucket, key)
    if data is None:
        logger.warning("raw object is gone; erased while its message waited", key=key)
        return None
    record = wire.decode_record(data)
    if isinstance(record, Fact) and record.patient == recording_id:
        return record
    if isinstance(record, wire.Chunk) and record.header.recording_id == recording_id:
        return record
    raise MisfiledObjectError


handler = Handler(DenoiseEnvironment, _denoise)
