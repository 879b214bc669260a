"""Which samples of which recordings make up each labour."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass

import numpy as np
from psycopg.rows import class_row

from ctgcad.cloud.database import Connection, traces
from ctgcad.cloud.monitors import statuses
from ctgcad.monitor_status import Status, lay_out
from ctgcad.recording import CHANNELS, MAX_SAMPLES, Signal

_COLUMNS = (
    "labour_id, place, recording_id, first_sample, end_sample, labour_sample, is_last, patient, is_stand_in"
)


@dataclass(frozen=True)
class Part:
    labour_id: str
    place: int
    recording_id: str
    first_sample: int
    end_sample: int | None
    """None runs to the recording's end."""
    labour_sample: int
    is_last: bool
    patient: str
    is_stand_in: bool

    @property
    def shift(self) -> int:
        """From a sample's number in its recording to its number in the labour."""
        return self.labour_sample - self.first_sample

    @property
    def limit_sample(self) -> int:
        return MAX_SAMPLES if self.end_sample is None else self.end_sample


def find_labour_id(connection: Connection, recording_id: str) -> str | None:
    """The labour that holds the recording's start. The id of a labour that was since joined works too."""
    row = connection.execute(
        """
        SELECT labour_id FROM recordings r JOIN parts p ON p.recording_id = coalesce(cut_from, r.recording_id)
        WHERE r.recording_id = %s
        ORDER BY CASE WHEN first_sample <= cut_at_sample THEN first_sample END DESC NULLS LAST, first_sample
        """,
        [recording_id],
    ).fetchone()
    return row["labour_id"] if row else None


def load_parts(connection: Connection, ids: Collection[str]) -> list[Part]:
    """Of these labours and of these recordings, in each labour's order."""
    query = f"""
        SELECT {_COLUMNS} FROM parts WHERE labour_id = ANY(%(ids)s) OR recording_id = ANY(%(ids)s)
        ORDER BY labour_id, place
    """
    return connection.cursor(row_factory=class_row(Part)).execute(query, {"ids": list(ids)}).fetchall()


def load_labour_parts(connection: Connection, labour_id: str) -> list[Part]:
    return [part for part in load_parts(connection, [labour_id]) if part.labour_id == labour_id]


def load_sample_count(connection: Connection, recording_id: str) -> int:
    query = "SELECT end_sample FROM recordings WHERE recording_id = %s"
    return int(connection.execute(query, [recording_id]).fetchall()[0]["end_sample"])


def replace_parts(connection: Connection, labour_ids: Collection[str], parts: Sequence[Part]) -> None:
    connection.execute("DELETE FROM parts WHERE labour_id = ANY(%s)", [list(labour_ids)])
    connection.cursor().executemany(
        f"INSERT INTO parts ({_COLUMNS}) VALUES (%s, %s, %s, %s, %s, %s, %s, %s, %s)", map(astuple, parts)
    )
    connection.cursor().executemany(
        "UPDATE recordings SET held_in = held_in || %(labour)s::text"
        " WHERE recording_id = %(recording)s AND %(labour)s <> ALL(held_in || recording_id)",
        [{"labour": part.labour_id, "recording": part.recording_id} for part in parts],
    )


def load_windows(connection: Connection, windows: Mapping[str, tuple[int, int]]) -> dict[str, Signal]:
    """The samples of many labours, each with its first and end sample, in two queries.

    A row for each channel; NaN where there was no signal, between two beds too.
    """
    return _lay_out_samples(connection, windows, list(_stretches(connection, windows)))


def load_samples_and_status(
    connection: Connection, labour_id: str, first_sample: int, end_sample: int
) -> tuple[Signal, Status | None]:
    """The status is None unless some of it came straight from a monitor."""
    window = {labour_id: (first_sample, end_sample)}
    found = list(_stretches(connection, window))
    pieces = [
        (first + part.shift - first_sample, statuses.load_status(connection, part.recording_id, first, end))
        for part, first, end in found
    ]
    return _lay_out_samples(connection, window, found)[labour_id], lay_out(pieces, end_sample - first_sample)


def _lay_out_samples(
    connection: Connection, windows: Mapping[str, tuple[int, int]], found: Sequence[tuple[Part, int, int]]
) -> dict[str, Signal]:
    samples = {
        labour_id: np.full((len(CHANNELS), end - first), np.nan, np.float32)
        for labour_id, (first, end) in windows.items()
    }
    stretches = [traces.Stretch(part.recording_id, first, end) for part, first, end in found]
    for (part, first, end), piece in zip(found, traces.load_stretches(connection, stretches), strict=True):
        at = first + part.shift - windows[part.labour_id][0]
        samples[part.labour_id][:, at : at + end - first] = piece
    return samples


def _stretches(
    connection: Connection, windows: Mapping[str, tuple[int, int]]
) -> Iterator[tuple[Part, int, int]]:
    """Each part in its labour's window, with the samples of its own recording that lie in it."""
    for part in load_parts(connection, windows):
        if part.labour_id not in windows:
            continue
        first_sample, end_sample = windows[part.labour_id]
        first, end = (
            max(first_sample - part.shift, part.first_sample),
            min(end_sample - part.shift, part.limit_sample),
        )
        if first < end:
            yield part, first, end
