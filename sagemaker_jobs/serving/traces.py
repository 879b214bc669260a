"""Turns a request's body into a recording. Each refusal starts with the name of the field at fault."""

import json
from dataclasses import dataclass, replace
from datetime import datetime
from http import HTTPStatus
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import from_json

from ctgcad import formats
from ctgcad.assessment import GuidelineName
from ctgcad.clinical import ClinicalContext
from ctgcad.cloud import wire
from ctgcad.errors import CtgError, describe_invalid
from ctgcad.formats.grid import MAX_RATE_HZ, MIN_RATE_HZ
from ctgcad.formats.plausibility import find_doubts
from ctgcad.recording import CHANNELS, SAMPLE_RATE_HZ, Recording
from sagemaker_jobs.serving.quick_json import split_request
from sagemaker_jobs.serving.responses import JSON, RefusalError

CSV = "text/csv"
MAX_HOURS = 24
UNNAMED = "request"

_MAX_FIELDS = 1000
_Samples: TypeAlias = Annotated[list[float | None], Field(fail_fast=True)]


@dataclass(frozen=True)
class TraceRequest:
    recording: Recording
    patient: str | None = None
    ended_at: datetime | None = None
    guideline: GuidelineName | None = None
    antenatal: bool | None = None


class _JsonRequest(BaseModel):
    # A misspelt field is refused: if `sample_rate` were ignored, the trace would be at the wrong rate.
    model_config = ConfigDict(strict=True, extra="forbid")

    format_version: Literal[1] = 1
    fhr: _Samples
    uc: _Samples | None = None
    fhr2: _Samples | None = None
    fhr3: _Samples | None = None
    mhr: _Samples | None = None
    sample_rate_hz: float = Field(default=SAMPLE_RATE_HZ, ge=MIN_RATE_HZ, le=MAX_RATE_HZ, allow_inf_nan=False)
    recording_id: str | None = Field(default=None, max_length=200)
    context: Annotated[ClinicalContext, Field(strict=False)] | None = None
    patient: str | None = Field(default=None, max_length=200)
    ended_at: Annotated[AwareDatetime, Field(strict=False)] | None = None
    guideline: GuidelineName | None = None
    antenatal: bool | None = None


def decode_request(body: bytes, content_type: str) -> TraceRequest:
    media_type = content_type.partition(";")[0].strip().lower()
    if media_type == JSON:
        return _decode_json(body)
    if media_type == CSV:
        return _decode_export(body)
    if media_type == wire.TRACE_CONTENT_TYPE:
        # The platform's own recordings are assessed whole when they end, up to its limit of 72 hours.
        return TraceRequest(wire.decode_trace(body))
    raise RefusalError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, f"Content-Type: must be {JSON} or {CSV}")


def _parse_json(body: bytes) -> tuple[_JsonRequest, dict[str, NDArray[np.float64]]]:
    # Reporting every one of a great many unknown fields would take hundreds of megabytes.
    if body.count(b":") > _MAX_FIELDS:
        raise CtgError("body: has too many fields; each channel must be one flat array of numbers")
    fields, signals = split_request(body) or (_parse_any_json(body), {})
    try:
        request = _JsonRequest.model_validate(fields)
    except ValidationError as error:
        raise CtgError(describe_invalid(error)) from None
    # NaN passes as no signal: it is what Python's json module writes for NumPy's gaps.
    listed = {name: samples for name in CHANNELS if (samples := getattr(request, name)) is not None}
    return request, {name: np.array(samples, np.float64) for name, samples in listed.items()} | signals


def _parse_any_json(body: bytes) -> dict[str, Any]:
    try:
        # Windows programs write a byte-order mark, and PowerShell writes UTF-16.
        fields = from_json(body.decode(json.detect_encoding(body)))
    except UnicodeDecodeError as error:
        raise CtgError(f"body: not UTF-8, at byte {error.start}") from None
    except ValueError as error:
        raise CtgError(f"body: not valid JSON: {error}") from None
    if not isinstance(fields, dict):
        raise CtgError('body: must be a JSON object, such as {"fhr": [140, 141]}')
    return fields


def _decode_json(body: bytes) -> TraceRequest:
    request, signals = _parse_json(body)
    sample_count = len(signals["fhr"])
    _check_duration(sample_count / request.sample_rate_hz)
    channels: dict[str, Any] = {}
    for name, signal in signals.items():
        if len(signal) != sample_count:
            raise CtgError(f"{name}: has {len(signal)} samples, but fhr has {sample_count}")
        if np.isinf(signal).any():
            raise CtgError(
                f"{name}.{np.isinf(signal).argmax()}: must be a finite number, or null for no signal"
            )
        channels[name] = formats.to_grid(signal, request.sample_rate_hz)
    recording = Recording.from_channels(
        request.recording_id or UNNAMED, **channels, context=request.context or ClinicalContext()
    )
    # A request that was answered before is still answered, so even a grave doubt is only a warning.
    recording = replace(recording, warnings=[doubt.text for doubt in find_doubts(recording.samples)])
    return TraceRequest(recording, request.patient, request.ended_at, request.guideline, request.antenatal)


def _decode_export(body: bytes) -> TraceRequest:
    name = f"{UNNAMED}.csv"
    try:
        recording = formats.read_bytes(body, name)
    except formats.NoSamplesError:
        recording = Recording.from_channels(UNNAMED, [])
    except CtgError as error:
        raise CtgError(f"body: {str(error).removeprefix(f'{name}: ')}") from None
    _check_duration(recording.end_s)
    return TraceRequest(recording)


def _check_duration(duration_s: float) -> None:
    if duration_s > MAX_HOURS * 3600:
        raise CtgError(f"fhr: covers more than {MAX_HOURS} hours; send its latest part")
