"""The `.fhr` and `.fhrm` files of the FHRMA data sets: a Unix time, then fixed-size frames at 4 Hz."""

from datetime import UTC, datetime

import numpy as np

from ctgcad.errors import CtgError
from ctgcad.formats.grid import POSSIBLE_BPM, to_grid
from ctgcad.formats.profile import Profile
from ctgcad.formats.source import ParsedFile, join_channels
from ctgcad.recording import SAMPLE_RATE_HZ

_START_BYTES = 4
_FRAMES = {
    ".fhr": np.dtype([("fhr", "<u2"), ("fhr2", "<u2"), ("uc", "u1"), ("unused", "u1")]),
    ".fhrm": np.dtype([("fhr", "<u2"), ("fhr2", "<u2"), ("mhr", "<u2"), ("uc", "u1"), ("flags", "u1")]),
}
SUFFIXES = tuple(_FRAMES)
_STEPS_PER_UNIT = {"fhr": 4, "fhr2": 4, "mhr": 4, "uc": 2}
_MOST_IMPOSSIBLE_SHARE = 0.1


def parse(recording_id: str, data: bytes, suffix: str) -> ParsedFile:
    frame = _FRAMES[suffix]
    count, left_over = divmod(len(data) - _START_BYTES, frame.itemsize)
    if count < 1:
        raise CtgError("holds no samples")
    frames = np.frombuffer(data, frame, count, _START_BYTES)
    names = frame.names or ()
    uses = {name: position for position, name in enumerate(names) if name in _STEPS_PER_UNIT}
    channels = {
        name: to_grid(frames[name], SAMPLE_RATE_HZ) / np.float32(_STEPS_PER_UNIT[name]) for name in uses
    }
    # The format has no signature, so impossible rates are the only sign of some other kind of file.
    if np.mean(np.maximum(channels["fhr"], channels["fhr2"]) > POSSIBLE_BPM[1]) > _MOST_IMPOSSIBLE_SHARE:
        raise CtgError(f"not a {suffix} file: its heart rates are impossible")
    start_s = int.from_bytes(data[:_START_BYTES], "little")
    recording = join_channels(
        recording_id,
        channels,
        Profile(),
        start_time=datetime.fromtimestamp(start_s, UTC) if start_s else None,
        warnings=("the file ends in the middle of a sample, which was left out",) if left_over else (),
    )
    return ParsedFile(
        recording,
        {"format": f"FHRMA {suffix}", "sample rate": "4 Hz"},
        names,
        {name: (at,) for name, at in uses.items()},
    )
