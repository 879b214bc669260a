"""One batch of the hospital's Kinesis stream."""

from collections import defaultdict
from datetime import UTC, datetime

from ctgcad.cloud import object_keys, quarantine, wire
from ctgcad.cloud.facts import Fact
from ctgcad.cloud.messages import AgentHeard, Message, merge_work, send_messages
from lambdas.convert.raw import ConvertEnvironment, put_once, store_chunk
from lambdas.shared.batches import failures
from lambdas.shared.metrics import emit_counts
from lambdas.shared.runtime import Event, Runtime, describe_failure, logger


class ForeignStreamError(Exception):
    """The stream proves a record's hospital, so a record from another stream is never stored."""


def convert_stream_batch(event: Event, runtime: Runtime[ConvertEnvironment]) -> Event:
    if any(record["eventSourceARN"] != runtime.env.stream_arn for record in event["Records"]):
        raise ForeignStreamError
    batch = _StreamBatch(runtime)
    failed = []
    for record in event["Records"]:
        try:
            batch.convert(record)
        except Exception as error:  # noqa: BLE001
            failed.append(record["kinesis"]["sequenceNumber"])
            logger.error("record failed", sequence_number=failed[0], cause=describe_failure(error))
            # Lambda replays everything from the first failure, so the rest of the batch is skipped.
            break
    batch.pass_on()
    # `ctgcad redrive` must learn what is still undecodable; Lambda's own poller expects failures alone.
    return failures(failed) | ({"setAside": batch.causes} if event.get("isRedrive") else {})


class _StreamBatch:
    def __init__(self, runtime: Runtime[ConvertEnvironment]) -> None:
        self._runtime = runtime
        self._raw_keys: dict[str, list[str]] = defaultdict(list)
        self._heartbeats: list[AgentHeard] = []
        self.causes: list[str] = []

    def convert(self, record: Event) -> None:
        env, data = self._runtime.env, quarantine.record_data(record)
        try:
            decoded = wire.decode_record(data)
        except wire.WireError as error:
            key = object_keys.undecodable_key(env.hospital_id, data)
            put_once(self._runtime, env.quarantine_bucket, key, quarantine.set_aside(record, str(error)))
            logger.warning("record set aside", key=key, cause=str(error))
            emit_counts(env.hospital_id, QuarantinedRecords=1)
            self.causes.append(str(error))
            return
        if isinstance(decoded, wire.Heartbeat):
            # The stream's clock, since the agent's may be wrong.
            arrived_at = datetime.fromtimestamp(record["kinesis"]["approximateArrivalTimestamp"], UTC)
            self._heartbeats.append(AgentHeard(heard_at=arrived_at, heartbeat=decoded))
        elif isinstance(decoded, Fact):
            key = object_keys.fact_key(env.hospital_id, decoded, data)
            put_once(self._runtime, env.raw_bucket, key, data)
            self._raw_keys[decoded.patient].append(key)
        else:
            key = store_chunk(self._runtime, decoded, data)
            self._raw_keys[decoded.header.recording_id].append(key)

    def pass_on(self) -> None:
        messages: list[Message] = [*self._heartbeats[-1:]]
        for recording_id, keys in self._raw_keys.items():
            messages += merge_work(recording_id, keys)
        send_messages(self._runtime.sqs, self._runtime.env.denoise_queue_url, messages)
        if self._heartbeats:
            latest = self._heartbeats[-1].heartbeat
            emit_counts(
                self._runtime.env.hospital_id,
                Heartbeats=len(self._heartbeats),
                AgentBacklog=latest.backlog_records,
                UnreadableFiles=latest.unreadable_files,
            )
