"""A recording's assessments: the latest, an earlier one, their trend, and FHIR."""

import json
from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from ctgcad.assessment import Assessment
from ctgcad.cloud.database import browsing
from ctgcad.cloud.database.assessments import decode_assessment
from ctgcad.fhir import FHIR_CONTENT_TYPE, to_bundle
from ctgcad.report.view import TrendPoint, View, trend_step_s
from lambdas.api.calls import Call
from lambdas.api.http import RefusedError, Response
from lambdas.api.v1.recordings import OneRecording, Recording, find_recording

CURRENT_FOR_S = 120
"""Stations may write once a minute, and the rest of the path takes seconds."""


class Assessments(View):
    schema_version: Literal[1] = 1
    assessments: list[Assessment]
    """One for each fetus; none before the first has been made."""
    recorded_at: datetime | None = None
    """When the last assessed sample was taken."""
    age_s: float | None = None
    is_current: bool = False
    """False once the recording has ended, or the last assessed sample is over two minutes old."""
    is_final: bool = False
    """Of the whole recording, after it ended."""


class Trend(View):
    schema_version: Literal[1] = 1
    points: list[TrendPoint]


class AssessmentsQuery(OneRecording):
    at_s: Annotated[float, Field(ge=0)] | None = None
    """Give the assessment made when the recording was this long. The default is the latest."""


def get_assessments(call: Call, query: AssessmentsQuery) -> Assessments:
    """The assessment of each fetus, and whether it is current."""
    return _load(call, find_recording(call, query.recording_id), query.at_s)


def get_fhir(call: Call, query: AssessmentsQuery) -> Response:
    """The assessment as a FHIR R4 Bundle of Observation and RiskAssessment resources."""
    recording = find_recording(call, query.recording_id)
    found = _load(call, recording, query.at_s)
    if not found.assessments:
        raise RefusedError(404, "not_assessed", "the recording has no assessment yet")
    bundle = to_bundle(found.assessments, subject=recording.patient, effective_time=found.recorded_at)
    return Response(json.dumps(bundle).encode(), FHIR_CONTENT_TYPE)


def get_trend(call: Call, query: OneRecording) -> Trend:
    """Category and risk through the labour: each minute, or about 240 points in a long one."""
    found = find_recording(call, query.recording_id)
    duration_s = found.duration_s
    ends_s = {found.recording_id: duration_s}
    rows = browsing.load_trends(call.connection, ends_s, duration_s, trend_step_s(duration_s))
    return Trend(points=[TrendPoint.model_validate(row) for row in rows])


def from_rows(recording: Recording, rows: list[browsing.Row]) -> Assessments:
    if not rows:
        return Assessments(assessments=[])
    first = rows[0]
    is_monitored = not recording.has_ended and not recording.is_history
    return Assessments(
        assessments=[decode_assessment(row["body"], row["shift_s"]) for row in rows],
        recorded_at=first["recorded_at"],
        age_s=first["age_s"],
        is_current=is_monitored and first["age_s"] <= CURRENT_FOR_S,
        is_final=first["is_final"],
    )


def _load(call: Call, recording: Recording, at_s: float | None) -> Assessments:
    if at_s is None:
        return from_rows(
            recording, browsing.load_latest_assessments(call.connection, [recording.recording_id])
        )
    rows = browsing.load_assessments_at(call.connection, recording.recording_id, at_s)
    return from_rows(recording, rows).model_copy(update={"is_current": False})
