"""Denoise: merges raw objects into their recording, asks for its assessment, and writes the clean archive."""

from typing import Annotated

from pydantic import Field, TypeAdapter

from ctgcad.cloud import object_keys, wire
from ctgcad.cloud.database import Connection, agents, clinical, recordings
from ctgcad.cloud.messages import AgentHeard, Message, Work, send_messages
from ctgcad.cloud.object_reading import read_if_present
from lambdas.denoise.archiving import DenoiseEnvironment, update_archive
from lambdas.shared.batches import process_queue_batch
from lambdas.shared.runtime import Event, Handler, Runtime, logger

_MESSAGE: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="kind")])


class MisfiledObjectError(Exception):
    """A raw object that is not a chunk of the recording it was sent for."""


def _denoise(event: Event, runtime: Runtime[DenoiseEnvironment]) -> Event:
    return process_queue_batch(event, lambda body: _process(_MESSAGE.validate_json(body), runtime))


def _process(message: Message, runtime: Runtime[DenoiseEnvironment]) -> None:
    connection = runtime.database()
    if isinstance(message, AgentHeard):
        agents.save_heartbeat(connection, message)
        return
    _merge(message, runtime, connection)
    state = recordings.load_state(connection, message.recording_id)
    if state is None:
        return
    # The assessment is urgent, so it is requested before the archive is written.
    if state.assessed_revision < state.revision:
        send_messages(runtime.sqs, runtime.env.assess_queue_url, [Work(recording_id=state.recording_id)])
    if state.archived_revision < state.revision or message.rebuild:
        update_archive(runtime, connection, state.recording_id, rebuild=message.rebuild)


def _merge(work: Work, runtime: Runtime[DenoiseEnvironment], connection: Connection) -> None:
    chunks = [chunk for key in work.raw_keys if (chunk := _fetch(key, work.recording_id, runtime))]
    with connection.transaction():
        for chunk in chunks:
            recordings.apply_chunk(connection, chunk)
        if work.context is not None:
            clinical.save_context(connection, work.recording_id, work.context)
        if work.outcome is not None:
            clinical.save_outcome(connection, work.recording_id, 1, work.outcome)


def _fetch(key: str, recording_id: str, runtime: Runtime[DenoiseEnvironment]) -> wire.Chunk | None:
    if not key.startswith(object_keys.recording_prefix(runtime.env.hospital_id, recording_id)):
        raise MisfiledObjectError
    data = read_if_present(runtime.s3, runtime.env.raw_bucket, key)
    if data is None:
        logger.warning("raw object is gone; erased while its message waited", key=key)
        return None
    chunk = wire.decode_record(data)
    if not isinstance(chunk, wire.Chunk) or chunk.header.recording_id != recording_id:
        raise MisfiledObjectError
    return chunk


handler = Handler(DenoiseEnvironment, _denoise)
