"""Remembers what a recording's samples were, in four bytes for each half minute."""

import struct
import zlib
from collections.abc import Iterator

import numpy as np

from ctgcad.recording import SAMPLE_RATE_HZ, Signal

# Part of the spool's format.
BLOCK_SAMPLES = 30 * SAMPLE_RATE_HZ
_CHECKSUM = struct.Struct("<I")


class DivergedError(Exception):
    """A file's samples differ from those already spooled at the same positions."""


def sample_bytes(samples: Signal) -> bytes:
    """In time order, and with one bit pattern of NaN and of zero."""
    return np.where(np.isnan(samples), np.nan, samples + 0).astype("<f4").T.tobytes()


def extend(checksums: bytes, position: int, samples: Signal) -> bytes:
    """The checksums of `position` samples, followed by these."""
    extended = bytearray(checksums)
    for start, run in _runs(position, samples):
        if start % BLOCK_SAMPLES == 0:
            extended += bytes(_CHECKSUM.size)
        at = len(extended) - _CHECKSUM.size
        _CHECKSUM.pack_into(extended, at, zlib.crc32(sample_bytes(run), *_CHECKSUM.unpack_from(extended, at)))
    return bytes(extended)


def verify(
    checksums: bytes, sample_count: int, position: int, running: int | None, samples: Signal
) -> int | None:
    """Compare samples that are read again. `running` is the checksum of their block so far, if known.

    Returns the next `running`. Samples are compared at the end of their block or of the recording.
    """
    for start, run in _runs(position, samples):
        running = 0 if start % BLOCK_SAMPLES == 0 else running
        if running is not None:
            running = zlib.crc32(sample_bytes(run), running)
            end = start + run.shape[1]
            is_comparable = end % BLOCK_SAMPLES == 0 or end == sample_count
            if is_comparable and running != of_block(checksums, start):
                raise DivergedError
    return running


def of_block(checksums: bytes, position: int) -> int:
    return int(_CHECKSUM.unpack_from(checksums, position // BLOCK_SAMPLES * _CHECKSUM.size)[0])


def _runs(position: int, samples: Signal) -> Iterator[tuple[int, Signal]]:
    while samples.shape[1]:
        count = BLOCK_SAMPLES - position % BLOCK_SAMPLES
        yield position, samples[:, :count]
        position, samples = position + count, samples[:, count:]
