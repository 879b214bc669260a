"""The bytes of a stream record, of a raw object, and of a trace sent to the endpoint.

Each is one line of JSON, a newline, and the zlib-compressed little-endian float32 samples of the
channels that the line names, one channel after another.
"""

import json
import zlib
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, StringConstraints, ValidationError

from ctgcad.clinical import ClinicalContext
from ctgcad.errors import CtgError, describe_invalid
from ctgcad.memory import Memory
from ctgcad.recording import CHANNELS, MAX_SAMPLES, SAMPLE_RATE_HZ, Recording, Signal

FORMAT_VERSION = 1
TRACE_CONTENT_TYPE = "application/vnd.ctgcad.trace"
# An hour of five channels that do not compress is 288 kB, well inside a Kinesis record.
MAX_CHUNK_SAMPLES = 3600 * SAMPLE_RATE_HZ
PSEUDONYM_PATTERN = r"^[0-9a-f]{32}$"
BED_PATTERN = r"^[^\x00-\x1f\x7f]{1,40}$"
EARLIEST_TIME = datetime(1970, 1, 1, tzinfo=UTC)

Pseudonym = Annotated[str, StringConstraints(pattern=PSEUDONYM_PATTERN)]
Remark = Annotated[str, StringConstraints(pattern=r"^[^\x00]*$", max_length=500)]
_Model = TypeVar("_Model", bound=BaseModel)
_SAMPLE_TYPE = np.dtype("<f4")


class WireError(CtgError):
    """Bytes that cannot be decoded. The message never quotes them."""


class _Header(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class Heartbeat(_Header):
    """Sent regularly to show that an agent is running."""

    sent_at: AwareDatetime
    agent_version: Annotated[Remark, StringConstraints(max_length=40)]
    backlog_records: int = Field(ge=0, lt=2**31)
    unreadable_files: int = Field(ge=0, lt=2**31)


class ChunkHeader(_Header):
    recording_id: Pseudonym
    patient: Pseudonym
    bed: Annotated[str, StringConstraints(pattern=BED_PATTERN)] | None
    first_sample: int = Field(ge=0, le=MAX_SAMPLES)
    recorded_at: AwareDatetime = Field(ge=EARLIEST_TIME, lt=datetime(9000, 1, 1, tzinfo=UTC))
    """When the chunk's last sample was taken, by the agent's clock."""
    is_last: bool = False
    """The recording ends with this chunk, which may be empty. A later chunk reopens it."""
    is_history: bool = False
    """Back-loaded: never shown as a live bed and never alerted on."""
    is_simulated: bool = False
    warnings: list[Remark] = Field(default=[], max_length=50)
    """All of the reader's warnings so far. They quote nothing from the file."""


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive samples with their position, so that repeats and reordering do no harm."""

    header: ChunkHeader
    samples: Signal

    @property
    def end_sample(self) -> int:
        return self.header.first_sample + int(self.samples.shape[1])


class _TraceHeader(_Header):
    recording_id: str
    first_sample: int = Field(ge=0, le=MAX_SAMPLES)
    context: ClinicalContext
    warnings: list[Remark]
    memory: Memory | None = None


class _Layout(_Header):
    channels: list[Literal["fhr", "uc", "fhr2", "fhr3", "mhr"]] = Field(max_length=len(CHANNELS))
    sample_count: int = Field(ge=0, le=MAX_SAMPLES)


def encode_record(record: Chunk | Heartbeat) -> bytes:
    if isinstance(record, Heartbeat):
        return _frame("heartbeat", record.model_dump(mode="json"), np.empty((len(CHANNELS), 0), np.float32))
    return _frame("chunk", record.header.model_dump(mode="json"), record.samples)


def decode_record(data: bytes) -> Chunk | Heartbeat:
    fields, samples = _unframe(data, ("chunk", "heartbeat"))
    if fields["kind"] == "heartbeat":
        return _validate(Heartbeat, fields)
    chunk = Chunk(_validate(ChunkHeader, fields), samples)
    if chunk.end_sample > MAX_SAMPLES:
        raise WireError("first_sample: the chunk ends past the longest supported recording")
    return chunk


def encode_trace(recording: Recording) -> bytes:
    header = _TraceHeader(
        recording_id=recording.recording_id,
        first_sample=recording.first_sample,
        context=recording.context,
        warnings=list(recording.warnings),
        memory=recording.memory,
    )
    return _frame("trace", header.model_dump(mode="json"), recording.samples)


def decode_trace(data: bytes) -> Recording:
    fields, samples = _unframe(data, ("trace",))
    header = _validate(_TraceHeader, fields)
    return Recording(
        header.recording_id,
        samples,
        header.first_sample,
        context=header.context,
        warnings=header.warnings,
        memory=header.memory,
    )


def encode_samples(samples: Signal) -> bytes:
    return _frame("samples", {}, samples)


def decode_samples(data: bytes) -> Signal:
    return _unframe(data, ("samples",))[1]


def _frame(kind: str, fields: dict[str, Any], samples: Signal) -> bytes:
    rows = np.flatnonzero(~np.isnan(samples).all(axis=1))
    layout = {"channels": [CHANNELS[row] for row in rows], "sample_count": samples.shape[1]}
    line = json.dumps(
        {"format_version": FORMAT_VERSION, "kind": kind} | layout | fields, separators=(",", ":")
    )
    return line.encode() + b"\n" + zlib.compress(samples[rows].astype(_SAMPLE_TYPE).tobytes(), level=1)


def _unframe(data: bytes, kinds: tuple[str, ...]) -> tuple[dict[str, Any], Signal]:
    line, _, body = data.partition(b"\n")
    try:
        fields = json.loads(line)
    except (ValueError, RecursionError):
        raise WireError("the first line is not JSON") from None
    if not isinstance(fields, dict) or type(fields.get("format_version")) is not int:
        raise WireError("format_version: missing or not a whole number")
    if fields["format_version"] != FORMAT_VERSION:
        raise WireError(f"format_version: {fields['format_version']} is not {FORMAT_VERSION}; upgrade ctgcad")
    if fields.get("kind") not in kinds:
        raise WireError(f"kind: must be {' or '.join(kinds)}")
    return fields, _inflate(body, _validate(_Layout, fields))


def _inflate(body: bytes, layout: _Layout) -> Signal:
    expected_bytes = len(layout.channels) * layout.sample_count * _SAMPLE_TYPE.itemsize
    inflater = zlib.decompressobj()
    try:
        packed = inflater.decompress(body, expected_bytes + 1)
    except zlib.error:
        raise WireError("the samples are damaged") from None
    if len(packed) != expected_bytes or not inflater.eof or inflater.unused_data:
        raise WireError("sample_count: does not match the samples that follow")
    rows = np.frombuffer(packed, _SAMPLE_TYPE).reshape(len(layout.channels), layout.sample_count)
    channels: dict[str, Any] = {"fhr": np.full(layout.sample_count, np.nan, np.float32)}
    channels.update(zip(layout.channels, rows, strict=True))
    return Recording.from_channels("", **channels).samples


def _validate(model: type[_Model], fields: dict[str, Any]) -> _Model:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise WireError(describe_invalid(error)) from None
