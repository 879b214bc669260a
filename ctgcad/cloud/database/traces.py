"""Raw samples in fixed blocks, so that the cost of reading a window does not grow with the labour."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ctgcad.cloud import wire
from ctgcad.cloud.database import Connection
from ctgcad.recording import CHANNELS, SAMPLE_RATE_HZ, Signal

# Part of the stored format.
BLOCK_SAMPLES = 120 * SAMPLE_RATE_HZ

# All but a window's last block are the same at the next update. Keyed by the bytes, so never stale.
# It holds the windows of 250 beds, in 80 MB. With more beds than it holds, it would never be hit.
_decode_block = lru_cache(maxsize=8192)(wire.decode_samples)


class Stretch(NamedTuple):
    recording_id: str
    first_sample: int
    end_sample: int


def load_samples(connection: Connection, recording_id: str, first_sample: int, end_sample: int) -> Signal:
    """A row for each channel; NaN where there was no signal, or nothing has arrived."""
    return load_stretches(connection, [Stretch(recording_id, first_sample, end_sample)])[0]


def load_stretches(connection: Connection, stretches: Sequence[Stretch]) -> list[Signal]:
    """The same for each of many, in one query."""
    loaded = zip(stretches, _load_blocks(connection, stretches), strict=True)
    return [blocks[:, first % BLOCK_SAMPLES :][:, : end - first] for (_, first, end), blocks in loaded]


def merge_samples(connection: Connection, recording_id: str, first_sample: int, samples: Signal) -> bool:
    """Returns whether anything changed. The caller holds the lock on the recording's row."""
    end_sample = first_sample + samples.shape[1]
    first_block = first_sample // BLOCK_SAMPLES
    (before,) = _load_blocks(connection, [Stretch(recording_id, first_sample, end_sample)])
    after = before.copy()
    offset = first_block * BLOCK_SAMPLES
    target = after[:, first_sample - offset : end_sample - offset]
    # If two chunks disagree, the greater value is kept, in any order. The raw bucket has both.
    np.fmax(target, samples, out=target)
    changed = [
        (recording_id, first_block + start // BLOCK_SAMPLES, wire.encode_samples(block))
        for start in range(0, after.shape[1], BLOCK_SAMPLES)
        for block in [after[:, start : start + BLOCK_SAMPLES]]
        if not np.array_equal(block, before[:, start : start + BLOCK_SAMPLES], equal_nan=True)
    ]
    connection.cursor().executemany(
        "INSERT INTO trace_blocks (recording_id, block_index, samples) VALUES (%s, %s, %s)"
        " ON CONFLICT (hospital_id, recording_id, block_index) DO UPDATE SET samples = excluded.samples",
        changed,
    )
    return bool(changed)


def _load_blocks(connection: Connection, stretches: Sequence[Stretch]) -> list[Signal]:
    """Each stretch, widened to whole blocks."""
    firsts = [each.first_sample // BLOCK_SAMPLES for each in stretches]
    ends = [-(-each.end_sample // BLOCK_SAMPLES) for each in stretches]
    loaded = [
        np.full((len(CHANNELS), (end - first) * BLOCK_SAMPLES), np.nan, np.float32)
        for first, end in zip(firsts, ends, strict=True)
    ]
    # OFFSET keeps each a look-up by the index, whatever the planner believes of the table's size.
    rows = connection.execute(
        """
        SELECT place, block_index - first_block AS block, samples
        FROM unnest(%s::text[], %s::int[], %s::int[])
            WITH ORDINALITY wanted (id, first_block, end_block, place),
            LATERAL (SELECT block_index, samples FROM trace_blocks
                WHERE recording_id = id AND block_index >= first_block AND block_index < end_block
                OFFSET 0) found
        """,
        [[each.recording_id for each in stretches], firsts, ends],
        binary=True,
    )
    for row in rows.fetchall():
        start = row["block"] * BLOCK_SAMPLES
        loaded[row["place"] - 1][:, start : start + BLOCK_SAMPLES] = _decode_block(row["samples"])
    return loaded
