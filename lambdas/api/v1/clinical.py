"""Entry of clinical context and birth outcomes. After a change, the recording is processed again."""

from datetime import timedelta
from typing import Literal

from ctgcad.clinical import ClinicalContext, Outcome
from ctgcad.cloud.database import browsing, clinical
from ctgcad.errors import CtgError
from ctgcad.report.view import View
from lambdas.api.calls import Call
from lambdas.api.http import invalid
from lambdas.api.v1.outcome_table import Birth, read_births
from lambdas.api.v1.recordings import Fetus, OneRecording, Recording, find_recording

# Monitoring in one pregnancy spans less than this, and the next pregnancy's begins later.
_ONE_PREGNANCY = timedelta(days=150)


class RecordingDetails(View):
    schema_version: Literal[1] = 1
    recording: Recording
    context: ClinicalContext
    outcomes: dict[int, Outcome]
    """By fetus."""


class ImportedRow(View):
    line: int
    recording_id: str
    fetus: int
    is_changed: bool


class Imported(View):
    schema_version: Literal[1] = 1
    rows: list[ImportedRow]


class OneFetus(OneRecording):
    fetus: Fetus


def get_recording(call: Call, query: OneRecording) -> RecordingDetails:
    """One recording, with its clinical context and birth outcomes."""
    return RecordingDetails(
        recording=find_recording(call, query.recording_id),
        context=clinical.load_context(call.connection, query.recording_id),
        outcomes=clinical.load_outcomes(call.connection, query.recording_id),
    )


def put_context(call: Call, query: OneRecording, body: ClinicalContext) -> RecordingDetails:
    """Replace what is known at the bedside. A field that is left out becomes unknown."""
    _save_context(call, get_recording(call, query), body)
    return get_recording(call, query)


def put_outcome(call: Call, query: OneFetus, body: Outcome) -> RecordingDetails:
    """Replace one baby's cord gases and Apgar scores. They go to the archive, never into an assessment."""
    details = get_recording(call, query)
    count = browsing.count_fetuses(call.connection, query.recording_id)
    if count is not None and query.fetus > count:
        raise invalid(f"fetus: the recording shows only {count}")
    _save_outcome(call, details, query.fetus, body)
    return get_recording(call, query)


def import_outcomes(call: Call, body: bytes) -> Imported:
    """Enter outcomes and context from a table with a row for each baby. Every row is saved, or none.

    A row names a `recording_id` or a `patient`; twins need a `fetus` too. The other columns are named
    as the fields of Outcome and ClinicalContext. An empty cell keeps what is stored.
    """
    rows: dict[tuple[str, int], ImportedRow] = {}
    contexts: dict[str, dict[str, object]] = {}
    try:
        for birth in read_births(body):
            recording_id = _recording_of(call, birth)
            fetus = _fetus_of(call, birth, recording_id)
            if earlier := rows.get((recording_id, fetus)):
                raise CtgError(f"line {birth.line}: line {earlier.line} is about the same baby")
            context = contexts.setdefault(recording_id, {})
            for name, value in birth.context.items():
                if context.setdefault(name, value) != value:
                    raise CtgError(f"line {birth.line}, {name}: it differs from the other twin's row")
            is_changed = _merge(call, birth, recording_id, fetus)
            rows[recording_id, fetus] = ImportedRow(
                line=birth.line, recording_id=recording_id, fetus=fetus, is_changed=is_changed
            )
    except CtgError as error:
        raise invalid(f"{error}; nothing was saved") from None
    return Imported(rows=list(rows.values()))


def _recording_of(call: Call, birth: Birth) -> str:
    if birth.recording_id:
        row = browsing.load_recording(call.connection, birth.recording_id)
        if row is None or birth.patient not in (None, row["patient"]):
            whose = "this patient" if birth.patient else "this hospital"
            raise CtgError(f"line {birth.line}, recording_id: {whose} has no such recording")
        return birth.recording_id
    rows = browsing.list_recordings(call.connection, patient=birth.patient)
    if not rows:
        raise CtgError(f"line {birth.line}, patient: she has no recording here")
    # A back-loaded recording may be dated by its upload, which does not show which came last.
    is_undated = len(rows) > 1 and any(row["is_history"] for row in rows)
    if is_undated or rows[0]["recorded_at"] - rows[-1]["recorded_at"] > _ONE_PREGNANCY:
        raise CtgError(
            f"line {birth.line}, patient: it is not clear which of her {len(rows)} recordings"
            " led to this birth; give its recording_id"
        )
    return str(rows[0]["recording_id"])


def _fetus_of(call: Call, birth: Birth, recording_id: str) -> int:
    count = browsing.count_fetuses(call.connection, recording_id)
    if count is not None and birth.fetus is None and count > 1 and birth.outcome:
        raise CtgError(f"line {birth.line}, fetus: the recording shows {count}; say which this is")
    if count is not None and birth.fetus is not None and birth.fetus > count:
        raise CtgError(f"line {birth.line}, fetus: the recording shows only {count}")
    return birth.fetus or 1


def _merge(call: Call, birth: Birth, recording_id: str, fetus: int) -> bool:
    stored = get_recording(call, OneRecording(recording_id=recording_id))
    outcome = stored.outcomes.get(fetus, Outcome()).model_copy(update=birth.outcome)
    context_changed = _save_context(call, stored, stored.context.model_copy(update=birth.context))
    return _save_outcome(call, stored, fetus, outcome) or context_changed


def _save_context(call: Call, stored: RecordingDetails, context: ClinicalContext) -> bool:
    if context.model_dump() == stored.context.model_dump():
        return False
    call.revised.add(stored.recording.recording_id)
    return clinical.save_context(call.connection, stored.recording.recording_id, context)


def _save_outcome(call: Call, stored: RecordingDetails, fetus: int, outcome: Outcome) -> bool:
    if outcome.model_dump() == stored.outcomes.get(fetus, Outcome()).model_dump():
        return False
    call.revised.add(stored.recording.recording_id)
    return clinical.save_outcome(call.connection, stored.recording.recording_id, fetus, outcome)
