"""A recording's samples with their reading, and its scalogram."""

from typing import Annotated

from pydantic import Field

from ctgcad.cloud import object_keys
from ctgcad.cloud.database.parts import load_samples_and_status
from ctgcad.cloud.database.recordings import load_memory
from ctgcad.cloud.object_reading import get_if_present
from ctgcad.interpretation import interpret
from ctgcad.recording import ANALYSIS_WINDOW_S, MAX_DURATION_S, SAMPLE_RATE_HZ, Recording
from ctgcad.report.view import Trace, trace_between
from lambdas.api.calls import Call
from lambdas.api.http import RefusedError, Response, invalid
from lambdas.api.v1.recordings import Fetus, OneRecording, find_recording

# Keeps an answer with every channel full well under Lambda's 6 MB.
LONGEST_TRACE_S = 4 * 3600
_DEFAULT_TRACE_S = 30 * 60
# The reading needs trace on both sides of a stretch to find its baseline.
_MARGIN_S = 20 * 60

Time = Annotated[float, Field(ge=0, le=MAX_DURATION_S)]


class TraceQuery(OneRecording):
    start_s: Time | None = None
    """The default is 30 minutes before `end_s`."""
    end_s: Time | None = None
    """The default is the end of the recording."""


class ScalogramQuery(OneRecording):
    fetus: Fetus = 1


def get_trace(call: Call, query: TraceQuery) -> Trace:
    """Up to four hours of samples at 4 Hz, with baseline, events and gaps."""
    found = find_recording(call, query.recording_id)
    if query.start_s is not None and query.end_s is not None and query.start_s > query.end_s:
        raise invalid("start_s: must not be after end_s")
    end_s = found.duration_s if query.end_s is None else min(query.end_s, found.duration_s)
    start_s = max(end_s - _DEFAULT_TRACE_S, 0) if query.start_s is None else min(query.start_s, end_s)
    if end_s - start_s > LONGEST_TRACE_S:
        raise invalid(f"end_s: may be at most {LONGEST_TRACE_S} s after start_s; ask for the rest separately")
    if found.has_ended:
        # Read whole, as its last assessment was.
        read_start_s, read_end_s = 0.0, found.duration_s
    else:
        read_end_s = min(end_s + _MARGIN_S, found.duration_s)
        read_start_s = max(min(start_s - _MARGIN_S, read_end_s - ANALYSIS_WINDOW_S), 0)
    first, end = int(read_start_s * SAMPLE_RATE_HZ), round(read_end_s * SAMPLE_RATE_HZ)
    samples, status = load_samples_and_status(call.connection, found.recording_id, first, end)
    memory = load_memory(call.connection, found.recording_id)
    recording = Recording(found.recording_id, samples, first, memory=memory, status=status)
    return trace_between(recording, interpret(recording), start_s, end_s)


def get_scalogram(call: Call, query: ScalogramQuery) -> Response:
    """The archived scalogram. The headers X-Ctgcad-Start-S and X-Ctgcad-End-S give the time that it spans."""
    found = find_recording(call, query.recording_id)
    env = call.runtime.env
    key = object_keys.image_key(env.hospital_id, found.recording_id, query.fetus)
    image = get_if_present(call.runtime.s3, env.image_bucket, key)
    if image is None:
        raise RefusedError(404, "no_scalogram", "this fetus has no scalogram yet")
    span = {"X-Ctgcad-Start-S": image["Metadata"]["start-s"], "X-Ctgcad-End-S": image["Metadata"]["end-s"]}
    return Response(image["Body"].read(), "image/png", headers=span)
