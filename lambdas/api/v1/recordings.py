"""Finding recordings."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from ctgcad.cloud.database import browsing
from ctgcad.cloud.fields import BED_PATTERN, Pseudonym
from ctgcad.report.view import View
from lambdas.api.calls import Call, RequestModel
from lambdas.api.http import not_found
from lambdas.api.v1.paging import PageQuery

Fetus = Annotated[int, Field(ge=1, le=3)]


class Recording(View):
    recording_id: str
    patient: str
    """Her pseudonym, which `ctgcad agent pseudonym` gives inside the hospital."""
    bed: str | None
    is_history: bool
    """Back-loaded: never on the ward board, and never alerted on."""
    is_simulated: bool
    has_ended: bool
    duration_s: float
    recorded_at: datetime
    """When the latest sample was taken."""
    data_age_s: float
    revision: int
    """Rises with each change to the samples, the context or an outcome."""
    is_up_to_date: bool
    """The model has assessed this revision."""


class RecordingPage(View):
    schema_version: Literal[1] = 1
    recordings: list[Recording]
    next_cursor: str | None


class OneRecording(RequestModel):
    recording_id: Pseudonym


class RecordingsQuery(PageQuery):
    patient: Pseudonym | None = None
    bed: Annotated[str, Field(pattern=BED_PATTERN)] | None = None


def list_recordings(call: Call, query: RecordingsQuery) -> RecordingPage:
    """The hospital's recordings, the latest first."""
    rows = browsing.list_recordings(
        call.connection, patient=query.patient, bed=query.bed, before=query.before, limit=query.limit + 1
    )
    return RecordingPage(
        recordings=[Recording.model_validate(row) for row in rows[: query.limit]],
        next_cursor=query.next_cursor(rows, "recorded_at", "recording_id"),
    )


def find_recording(call: Call, recording_id: str) -> Recording:
    """Another hospital's recording gives the same 404 as one that does not exist."""
    row = browsing.load_recording(call.connection, recording_id)
    if row is None:
        raise not_found("recording")
    return Recording.model_validate(row)
