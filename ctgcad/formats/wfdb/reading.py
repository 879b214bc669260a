"""Reads a WFDB record's signal files."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from ctgcad.errors import CtgError
from ctgcad.formats.grid import check_duration, check_rate, rate_warnings, to_grid
from ctgcad.formats.names import find_channels
from ctgcad.formats.profile import Profile
from ctgcad.formats.source import ParsedFile, join_channels
from ctgcad.formats.wfdb.comments import read_comments
from ctgcad.formats.wfdb.header import SignalLine, WfdbHeader, parse_header
from ctgcad.recording import Recording, Signal

_BITS = {16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12}
_WHOLE_BYTE_TYPES = {16: "<i2", 32: "<i4", 61: ">i2", 80: "u1", 160: "<u2"}
_OFFSET_BINARY = (80, 160)


def decode(
    name: str, header: bytes, files: Mapping[str, bytes], *, profile: Profile | None = None
) -> Recording:
    """Read a record held in memory. `files` has its signal files by name."""

    def load(file_name: str) -> bytes:
        if file_name not in files:
            raise CtgError(f"its signal file {file_name} is missing")
        return files[file_name]

    return parse(name, header, load, profile or Profile()).recording


def parse(recording_id: str, data: bytes, load: Callable[[str], bytes], profile: Profile) -> ParsedFile:
    warnings: list[str] = []
    header = parse_header(data, warnings)
    names = [signal.name for signal in header.signals]
    uses = find_channels(names, profile.columns)
    frame_rate_hz = profile.sample_rate_hz or header.frame_rate_hz
    check_rate(frame_rate_hz)
    stored: dict[int, NDArray[np.int32]] = {}
    for file_name in dict.fromkeys(header.signals[position].file_name for position in uses.values()):
        stored |= _split_frames(header, file_name, load(file_name), frame_rate_hz, warnings)
    channels = {}
    for channel, position in uses.items():
        signal, digital = header.signals[position], stored[position]
        is_whole = len(digital) == (header.frame_count or 0) * signal.samples_per_frame
        # Many writers put 0 for a checksum that they did not compute.
        if is_whole and signal.checksum and (int(digital.sum()) - signal.checksum) % 2**16:
            warnings.append(
                f"{channel} does not match the header's checksum, so the signal file may be damaged"
            )
        rate_hz = frame_rate_hz * signal.samples_per_frame
        warnings += rate_warnings(rate_hz) if channel == "fhr" else []
        channels[channel] = to_grid(_to_physical(digital, signal), rate_hz)
    context, outcome = read_comments(header.comments, warnings)
    recording = join_channels(
        recording_id,
        channels,
        profile,
        start_time=header.start_time,
        context=context,
        outcome=outcome,
        warnings=tuple(warnings),
    )
    facts = {"format": "WFDB", "sample rate": f"{frame_rate_hz:g} Hz"}
    return ParsedFile(recording, facts, names, {channel: (position,) for channel, position in uses.items()})


def _split_frames(
    header: WfdbHeader, file_name: str, data: bytes, frame_rate_hz: float, warnings: list[str]
) -> dict[int, NDArray[np.int32]]:
    """The stored values of each signal in one file, by the signal's position in the header."""
    signals = {
        position: signal for position, signal in enumerate(header.signals) if signal.file_name == file_name
    }
    first = next(iter(signals.values()))
    storage_format = first.storage_format
    if any(signal.storage_format != storage_format for signal in signals.values()):
        raise CtgError("signals that share a file must share a WFDB format")
    if storage_format not in _BITS:
        raise CtgError(f"WFDB format {storage_format} is not supported, only {', '.join(map(str, _BITS))}")
    width = sum(signal.samples_per_frame for signal in signals.values())
    body = memoryview(data)[first.offset_bytes :]
    available = len(body) * 8 // _BITS[storage_format] // width
    count = min(available, header.frame_count or available)
    if count == 0:
        raise CtgError("its signal file holds no samples")
    check_duration(count / frame_rate_hz)
    if header.frame_count and count < header.frame_count:
        warnings.append(
            f"the signal file ends early: read {count} of the header's {header.frame_count} frames"
        )
    elif available > count + 1:
        warnings.append(f"the signal file holds {available} frames; read only the header's {count}")
    frames = _unpack(body, storage_format, count * width).reshape(count, width)
    columns = np.split(
        frames, np.cumsum([signal.samples_per_frame for signal in signals.values()])[:-1], axis=1
    )
    return {position: column.ravel() for position, column in zip(signals, columns, strict=True)}


def _unpack(body: memoryview, storage_format: int, count: int) -> NDArray[np.int32]:
    sign = 1 << (_BITS[storage_format] - 1)
    if storage_format in _WHOLE_BYTE_TYPES:
        values = np.frombuffer(body, _WHOLE_BYTE_TYPES[storage_format], count).astype(np.int32)
        return values - sign if storage_format in _OFFSET_BINARY else values
    size = 3 * (count if storage_format == 24 else (count + 1) // 2)
    triples = np.frombuffer(bytes(body[:size]).ljust(size, b"\0"), np.uint8).reshape(-1, 3)
    low, middle, high = triples.astype(np.int32).T
    if storage_format == 24:
        values = low | middle << 8 | high << 16
    else:
        values = np.column_stack([low | (middle & 0x0F) << 8, high | (middle & 0xF0) << 4]).ravel()[:count]
    return (values ^ sign) - sign


def _to_physical(digital: NDArray[np.int32], signal: SignalLine) -> Signal:
    digital = digital[signal.skew_frames * signal.samples_per_frame :]
    with np.errstate(over="ignore"):
        physical = ((digital.astype(np.float64) - signal.baseline) / signal.gain).astype(np.float32)
    physical[digital == -(1 << (_BITS[signal.storage_format] - 1))] = np.nan
    return physical
