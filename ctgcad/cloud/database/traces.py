"""Raw samples in fixed blocks, so that the cost of reading a window does not grow with the labour."""

from functools import lru_cache

import numpy as np

from ctgcad.cloud import wire
from ctgcad.cloud.database import Connection
from ctgcad.recording import CHANNELS, SAMPLE_RATE_HZ, Signal

# Part of the stored format.
BLOCK_SAMPLES = 120 * SAMPLE_RATE_HZ

# All but a window's last block are the same at the next update. Keyed by the bytes, so never stale.
_decode_block = lru_cache(maxsize=2048)(wire.decode_samples)


def load_samples(connection: Connection, recording_id: str, first_sample: int, end_sample: int) -> Signal:
    """A row for each channel; NaN where there was no signal, or nothing has arrived."""
    first_block, blocks = _load_blocks(connection, recording_id, first_sample, end_sample)
    offset = first_block * BLOCK_SAMPLES
    return blocks[:, first_sample - offset : end_sample - offset]


def merge_samples(connection: Connection, recording_id: str, first_sample: int, samples: Signal) -> bool:
    """Returns whether anything changed. The caller holds the lock on the recording's row."""
    end_sample = first_sample + samples.shape[1]
    first_block, before = _load_blocks(connection, recording_id, first_sample, end_sample)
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


def _load_blocks(
    connection: Connection, recording_id: str, first_sample: int, end_sample: int
) -> tuple[int, Signal]:
    first_block, end_block = first_sample // BLOCK_SAMPLES, -(-end_sample // BLOCK_SAMPLES)
    blocks = np.full((len(CHANNELS), (end_block - first_block) * BLOCK_SAMPLES), np.nan, np.float32)
    rows = connection.execute(
        "SELECT block_index, samples FROM trace_blocks"
        " WHERE recording_id = %s AND block_index >= %s AND block_index < %s",
        [recording_id, first_block, end_block],
        binary=True,
    )
    for row in rows:
        start = (row["block_index"] - first_block) * BLOCK_SAMPLES
        blocks[:, start : start + BLOCK_SAMPLES] = _decode_block(row["samples"])
    return first_block, blocks
