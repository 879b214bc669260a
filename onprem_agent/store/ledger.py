"""Which recording a file's samples belong to, and how much of each recording has been spooled.

A run is one patient's rows in one file. It is identified by its content, so a file that is read
again, renamed or rewritten finds its recording, and only what is new is spooled.
"""

import itertools
import json
import logging
import sqlite3
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from ctgcad.cloud import wire
from ctgcad.formats import Profile
from ctgcad.recording import CHANNELS, MAX_SAMPLES, SAMPLE_RATE_HZ, Signal
from onprem_agent.pseudonyms import Pseudonyms
from onprem_agent.store import checksums
from onprem_agent.store.spool import Spool
from onprem_agent.store.state import State

logger = logging.getLogger(__name__)

# The grid may drift 2 s from a file's clock, which may be in whole seconds.
_CLOCK_SLACK_SAMPLES = 3 * SAMPLE_RATE_HZ
_LONGEST_JOINED_GAP_SAMPLES = 60 * SAMPLE_RATE_HZ
_LONGEST_JOINED_SAMPLES = MAX_SAMPLES * 2 // 3
_MOST_WARNINGS = 50
# Every export of a bed may begin with no signal at time zero.
_MOST_SIMILAR_RUNS = 20


@dataclass(frozen=True)
class RunOrigin:
    """Where a run of samples comes from: enough to tell which recording it belongs to."""

    key: str
    """A digest of its patient, bed, clock and first samples."""
    folder: str
    export: str
    inode: str | None
    patient: str | None
    bed: str | None
    clock_s: float | None
    """What the file's own clock says at the first sample."""
    is_dated: bool
    is_simulated: bool


@dataclass(frozen=True)
class Cursor:
    """Where a run's next sample goes."""

    recording_id: str
    first_sample: int
    position: int
    checksum: int | None = None


@dataclass(frozen=True)
class OpenRecording:
    recording_id: str
    export: str
    is_history: bool
    written_at: float
    is_superseded: bool
    """Another recording of its bed, file or patient has begun since it was last written to."""


class Ledger:
    def __init__(self, state: State, spool: Spool, pseudonyms: Pseudonyms) -> None:
        self._state = state
        self._spool = spool
        self._pseudonyms = pseudonyms

    def place(self, origin: RunOrigin, diverged: Collection[tuple[str, str]]) -> Cursor:
        """The run's own recording, else the one that it continues, else a new one.

        `diverged` holds the origins' keys and recording ids that have been found not to belong together.
        """
        with self._state.transaction() as connection:
            # With neither label, a file that merely holds the same samples may be another bed's.
            for recording_id, first_sample in connection.execute(
                "SELECT recording_id, first_sample FROM placements"
                " WHERE part_key = ? AND (? OR export = ? OR inode = ?) ORDER BY rowid DESC LIMIT ?",
                [
                    origin.key,
                    bool(origin.patient or origin.bed),
                    origin.export,
                    origin.inode,
                    _MOST_SIMILAR_RUNS,
                ],
            ).fetchall():
                if (origin.key, recording_id) not in diverged:
                    return Cursor(recording_id, first_sample, first_sample)
            cursor = self._continuation(connection, origin)
            if cursor is None or (origin.key, cursor.recording_id) in diverged:
                cursor = self._begin(connection, origin)
            connection.execute(
                "REPLACE INTO placements VALUES (?, ?, ?, ?, ?)",
                [origin.key, cursor.recording_id, cursor.first_sample, origin.export, origin.inode],
            )
            return cursor

    def record(
        self,
        origin: RunOrigin,
        cursor: Cursor,
        samples: Signal,
        *,
        written_at: float,
        is_history: bool,
        warnings: Sequence[str],
    ) -> Cursor:
        """Spool those of the samples that are new, after checking the rest. May raise `DivergedError`."""
        with self._state.transaction() as connection:
            row = _load(connection, cursor.recording_id)
            count, end = row["sample_count"], cursor.position + samples.shape[1]
            if end > MAX_SAMPLES:
                raise checksums.DivergedError
            known_count = max(0, count - cursor.position)
            known, new = samples[:, :known_count], samples[:, known_count:]
            checksum = checksums.verify(row["checksums"], count, cursor.position, cursor.checksum, known)
            if end < count:
                return replace(cursor, position=end, checksum=checksum)
            if cursor.position > count:
                new = np.hstack([np.full((len(CHANNELS), cursor.position - count), np.nan, np.float32), new])
            extended = checksums.extend(row["checksums"], count, new)
            connection.execute(
                "UPDATE recordings SET warnings = ? WHERE recording_id = ?",
                [_with_warnings(row["warnings"], cursor.first_sample, warnings), cursor.recording_id],
            )
            if new.size:
                # Never backwards: after a restart there is only the file server's clock, which may be slow.
                written_at = min(max(written_at, row["written_at"]), time.time())
                zero_s = (
                    None if origin.clock_s is None else origin.clock_s - cursor.first_sample / SAMPLE_RATE_HZ
                )
                connection.execute(
                    "UPDATE recordings SET sample_count = ?, checksums = ?, export = ?, folder = ?,"
                    " written_at = ?, began_at = CASE sample_count WHEN 0 THEN ? ELSE began_at END,"
                    " clock_zero_s = ?, is_history = is_history AND ?, has_ended = 0 WHERE recording_id = ?",
                    [
                        end,
                        extended,
                        origin.export,
                        origin.folder,
                        written_at,
                        written_at,
                        zero_s,
                        is_history,
                        cursor.recording_id,
                    ],
                )
                self._spool_samples(connection, cursor.recording_id, new)
            return replace(cursor, position=end, checksum=checksums.of_block(extended, end - 1))

    def end(self, recording_id: str, at_sample: int | None = None) -> None:
        """With `at_sample`, only if no other file has carried the recording further."""
        with self._state.transaction() as connection:
            if not connection.execute(
                "UPDATE recordings SET has_ended = 1"
                " WHERE recording_id = ? AND NOT has_ended AND sample_count = coalesce(?, sample_count)",
                [recording_id, at_sample],
            ).rowcount:
                return
            row = _load(connection, recording_id)
            header = _header(row, row["sample_count"], row["sample_count"])
            self._spool.add(connection, wire.Chunk(header, np.empty((len(CHANNELS), 0), np.float32)))
        logger.info("recording %s ended after %d samples", recording_id, row["sample_count"])

    def open_recordings(self, folder: str) -> list[OpenRecording]:
        with self._state.transaction() as connection:
            rows = connection.execute(
                """
                SELECT recording_id, export, is_history, written_at,
                    EXISTS (SELECT 1 FROM recordings WHERE export = r.export AND began_at > r.written_at
                        AND bed IS r.bed)
                    OR EXISTS (SELECT 1 FROM recordings WHERE patient = r.patient AND began_at > r.written_at)
                    OR EXISTS (SELECT 1 FROM recordings WHERE bed = r.bed AND began_at > r.written_at
                        AND NOT is_history AND is_simulated = r.is_simulated)
                FROM recordings r WHERE folder = ? AND NOT has_ended
                """,
                [folder],
            )
            return [OpenRecording(*row) for row in rows]

    def layout_of(self, export: str) -> Profile | None:
        """How the latest file of this rotation was laid out."""
        with self._state.transaction() as connection:
            row = connection.execute("SELECT profile FROM layouts WHERE export = ?", [export]).fetchone()
        return Profile.model_validate_json(row[0]) if row else None

    def remember_layout(self, export: str, layout: Profile | None) -> None:
        with self._state.transaction() as connection:
            if layout is not None:
                connection.execute("REPLACE INTO layouts VALUES (?, ?)", [export, layout.model_dump_json()])

    def finished_files(self) -> dict[str, tuple[int, int]]:
        """The size and modification time at which each file needed no more reading."""
        with self._state.transaction() as connection:
            rows = connection.execute("SELECT file, size, modified_ns FROM finished_files")
            return {file: (size, modified_ns) for file, size, modified_ns in rows}

    def mark_finished(self, file: str, size: int, modified_ns: int) -> None:
        with self._state.transaction() as connection:
            connection.execute("REPLACE INTO finished_files VALUES (?, ?, ?)", [file, size, modified_ns])

    def _continuation(self, connection: sqlite3.Connection, origin: RunOrigin) -> Cursor | None:
        """Rows continue a recording if the clock has no gap and the patient is certainly the same."""
        if origin.clock_s is None:
            return None
        for row in connection.execute(
            "SELECT recording_id, patient, clock_zero_s, sample_count FROM recordings"
            " WHERE export = ? AND bed IS ? AND patient = coalesce(?, patient) AND clock_zero_s IS NOT NULL"
            " ORDER BY written_at DESC LIMIT ?",
            [origin.export, origin.bed, origin.patient, -1 if origin.patient else 1],
        ).fetchall():
            count = row["sample_count"]
            first_sample = round((origin.clock_s - row["clock_zero_s"]) * SAMPLE_RATE_HZ)
            if abs(first_sample - count) <= _CLOCK_SLACK_SAMPLES:
                first_sample = count
            if origin.patient:
                latest_start = count + _LONGEST_JOINED_GAP_SAMPLES
            elif row["patient"] == self._unnamed_patient(row["recording_id"]):
                # Only samples that both hold can show that she is the same.
                latest_start = count - 2 * checksums.BLOCK_SAMPLES
            else:
                continue
            if 0 < first_sample <= min(latest_start, _LONGEST_JOINED_SAMPLES):
                return Cursor(row["recording_id"], first_sample, first_sample)
        return None

    def _unnamed_patient(self, recording_id: str) -> str:
        """A file name may be used for one patient after another, so it is never used as an identifier."""
        return self._pseudonyms.derive("unnamed patient", recording_id)

    def _begin(self, connection: sqlite3.Connection, origin: RunOrigin) -> Cursor:
        # If the spool is lost, an id may be repeated only for the same patient at the same moment.
        is_unique = origin.patient is not None and origin.is_dated
        salt = None if is_unique else connection.execute("SELECT salt FROM spool_identity").fetchone()[0]
        ids = (self._pseudonyms.derive("recording", origin.key, salt, number) for number in itertools.count())
        recording_id = next(candidate for candidate in ids if _load(connection, candidate) is None)
        patient = origin.patient or self._unnamed_patient(recording_id)
        connection.execute(
            "INSERT INTO recordings VALUES (?, ?, ?, ?, ?, 1, ?, 0, 0, NULL, 0, 1, '{}', x'')",
            [recording_id, patient, origin.bed, origin.folder, origin.export, origin.is_simulated],
        )
        logger.info("recording %s began in bed %s", recording_id, origin.bed or "(none)")
        return Cursor(recording_id, 0, 0)

    def _spool_samples(self, connection: sqlite3.Connection, recording_id: str, samples: Signal) -> None:
        row = _load(connection, recording_id)
        first_sample = row["sample_count"] - samples.shape[1]
        for start in range(0, samples.shape[1], wire.MAX_CHUNK_SAMPLES):
            run = samples[:, start : start + wire.MAX_CHUNK_SAMPLES]
            header = _header(row, first_sample + start, first_sample + start + run.shape[1])
            self._spool.add(connection, wire.Chunk(header, run))


def count_open_recordings(state: State) -> int:
    with state.transaction() as connection:
        return int(connection.execute("SELECT count(*) FROM recordings WHERE NOT has_ended").fetchone()[0])


def _load(connection: sqlite3.Connection, recording_id: str) -> sqlite3.Row:
    row: sqlite3.Row = connection.execute(
        "SELECT * FROM recordings WHERE recording_id = ?", [recording_id]
    ).fetchone()
    return row


def _with_warnings(stored: str, first_sample: int, warnings: Sequence[str]) -> str:
    """Kept for each run, since a reader knows only its own file's."""
    by_part = json.loads(stored) | {str(first_sample): list(warnings)}
    return json.dumps({start: texts for start, texts in by_part.items() if texts})


def _header(row: sqlite3.Row, first_sample: int, end_sample: int) -> wire.ChunkHeader:
    warnings = dict.fromkeys(text for texts in json.loads(row["warnings"]).values() for text in texts)
    recorded_at = row["written_at"] - (row["sample_count"] - end_sample) / SAMPLE_RATE_HZ
    return wire.ChunkHeader(
        recording_id=row["recording_id"],
        patient=row["patient"],
        bed=row["bed"],
        first_sample=first_sample,
        recorded_at=datetime.fromtimestamp(max(recorded_at, 0), UTC),
        is_last=row["has_ended"],
        is_history=row["is_history"],
        is_simulated=row["is_simulated"],
        warnings=list(warnings)[:_MOST_WARNINGS],
    )
