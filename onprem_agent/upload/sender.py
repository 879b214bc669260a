"""Empties the spool into the stream, and sends the heartbeats."""

import random
import sqlite3
import time
from contextlib import suppress
from datetime import UTC, datetime

import ctgcad
from ctgcad.cloud import wire
from onprem_agent.config import AgentConfig
from onprem_agent.problems import STREAM, Problems, describe
from onprem_agent.store.spool import Spool
from onprem_agent.upload.stream import Stream

HEARTBEAT_PARTITION = "heartbeat"
# PutRecords takes 500, and one may be a heartbeat.
_BATCH_CHUNKS = 499
_FIRST_BACKOFF_S = 0.2
_LONGEST_BACKOFF_S = 20.0
# While some records get through, the stream is only busy, and live beds are waiting.
_LONGEST_THROTTLED_BACKOFF_S = 2.0


def encode_heartbeat(config: AgentConfig, backlog_records: int, problem_count: int) -> bytes:
    return wire.encode_record(
        wire.Heartbeat(
            sent_at=datetime.now(UTC),
            agent_version=ctgcad.__version__,
            backlog_records=backlog_records,
            unreadable_files=problem_count,
            feed=config.hl7.feed_request() if config.hl7 else None,
        )
    )


class Sender:
    def __init__(self, config: AgentConfig, spool: Spool, stream: Stream, problems: Problems) -> None:
        self._config = config
        self._spool = spool
        self._stream = stream
        self._problems = problems
        self._backoff_s = 0.0
        self._heartbeat_due_s = 0.0
        self.last_sent_at: datetime | None = None

    def send_batch(self) -> float:
        """Makes at most one call, and returns the seconds to wait before the next."""
        try:
            return self._send_batch()
        except Exception as error:  # noqa: BLE001 - the network and credential helpers fail in many ways
            self._problems.report(STREAM, describe(error))
            return self._back_off(_LONGEST_BACKOFF_S)

    def _send_batch(self) -> float:
        bytes_per_s = self._config.upload_kb_per_s * 1000
        entries = self._spool.take(_BATCH_CHUNKS, min(bytes_per_s, 1_000_000))
        records = [(entry.recording_id, entry.data) for entry in entries]
        if time.monotonic() >= self._heartbeat_due_s:
            problem_count = len(self._problems.current().keys() - {STREAM})
            waiting = self._spool.backlog().records - len(entries)
            records.append((HEARTBEAT_PARTITION, encode_heartbeat(self._config, waiting, problem_count)))
        errors: list[str | None] = ["not sent"] * len(records)
        try:
            if records:
                errors = self._stream.put(records)
        finally:
            # On a full disk the deletion is tried again with the next batch.
            with suppress(sqlite3.OperationalError):
                self._spool.settle(
                    [entry for entry, error in zip(entries, errors, strict=False) if not error]
                )
        if errors[len(entries) :] == [None]:
            self._heartbeat_due_s = time.monotonic() + self._config.heartbeat_interval_s
        pause_s = sum(len(data) for _, data in records) / bytes_per_s
        if errors and all(errors):
            self._problems.report(STREAM, f"every record was refused: {errors[0]}")
            return max(pause_s, self._back_off(_LONGEST_BACKOFF_S))
        if errors:
            self.last_sent_at = datetime.now(UTC)
            self._problems.clear(STREAM)
        if any(errors):
            return max(pause_s, self._back_off(_LONGEST_THROTTLED_BACKOFF_S))
        self._backoff_s = 0
        return max(pause_s, self._config.poll_interval_s / 2)

    def _back_off(self, longest_s: float) -> float:
        self._backoff_s = min(max(2 * self._backoff_s, _FIRST_BACKOFF_S), longest_s)
        return random.uniform(self._backoff_s / 2, self._backoff_s)
