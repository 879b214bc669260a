"""Writes a recording's clean records and scalograms, and its research records once it has ended."""

from ctgcad.cleaning import CLEANING_VERSION
from ctgcad.clinical import Outcome
from ctgcad.cloud import object_keys
from ctgcad.cloud.clean_record import CleanRecord, encode_clean_record
from ctgcad.cloud.database import Connection, clinical, recordings, research
from ctgcad.cloud.database.recordings import RecordingState
from ctgcad.cloud.research.manifest import Entry, FileDigest
from ctgcad.images import scalogram_png
from ctgcad.interpretation import Reading, interpret
from ctgcad.recording import SAMPLE_RATE_HZ, Recording
from lambdas.shared.runtime import DatabaseEnvironment, Runtime

# Nothing urgent reads these objects, and each one costs a request and an object version.
_LIVE_REFRESH_SAMPLES = 300 * SAMPLE_RATE_HZ


class DenoiseEnvironment(DatabaseEnvironment):
    raw_bucket: str
    clean_bucket: str
    image_bucket: str
    assess_queue_url: str
    share_for_research: bool


def update_archive(
    runtime: Runtime[DenoiseEnvironment], connection: Connection, recording_id: str, *, rebuild: bool
) -> None:
    """The state is read under the lock, so a slower handler never writes older objects over newer."""
    with connection.transaction():
        recordings.lock_archive(connection, recording_id)
        state = recordings.load_state(connection, recording_id)
        if state is None or (state.archived_revision == state.revision and not rebuild):
            return
        is_due = state.end_sample > 0 and (rebuild or state.has_ended or _has_grown_enough(state))
        if is_due:
            _write(runtime, connection, state)
        recordings.mark_archived(connection, state, was_written=is_due)


def _has_grown_enough(state: RecordingState) -> bool:
    return (
        state.archived_end_sample is None
        or state.end_sample - state.archived_end_sample >= _LIVE_REFRESH_SAMPLES
    )


def _write(runtime: Runtime[DenoiseEnvironment], connection: Connection, state: RecordingState) -> None:
    env = runtime.env
    recording = recordings.load_for_analysis(connection, state)
    outcomes = clinical.load_outcomes(connection, state.recording_id)
    readings = interpret(recording)
    for reading in readings:
        name = f"{state.recording_id}_{reading.fetus}"
        record = encode_clean_record(name, recording, reading, outcomes.get(reading.fetus))
        _put_record(runtime, object_keys.clean_prefix(env.hospital_id, state.recording_id) + name, record)
        runtime.s3.put_object(
            Bucket=env.image_bucket,
            Key=object_keys.image_key(env.hospital_id, state.recording_id, reading.fetus),
            Body=scalogram_png(reading.fhr),
            ContentType="image/png",
            Metadata={"start-s": str(recording.start_s), "end-s": str(recording.end_s)},
        )
    is_finished = state.has_ended and state.last_missing_sample is None
    if env.share_for_research and is_finished and not state.is_simulated:
        entries = [_share(runtime, recording, reading, outcomes.get(reading.fetus)) for reading in readings]
        research.save_entries(connection, state.recording_id, entries)


def _share(
    runtime: Runtime[DenoiseEnvironment], recording: Recording, reading: Reading, outcome: Outcome | None
) -> Entry:
    hospital_id = runtime.env.hospital_id
    name = f"{object_keys.research_id(hospital_id, recording.recording_id)}_{reading.fetus}"
    record = encode_clean_record(name, recording, reading, outcome)
    _put_record(runtime, object_keys.research_prefix(hospital_id) + name, record)
    return Entry(
        name=name,
        hospital=hospital_id,
        duration_s=recording.end_s,
        usable_fraction=reading.quality.usable_fraction,
        cleaning_version=CLEANING_VERSION,
        context=recording.context,
        outcome=outcome,
        files={"hea": FileDigest.of(record.header), "dat": FileDigest.of(record.signals)},
    )


def _put_record(runtime: Runtime[DenoiseEnvironment], key_stem: str, record: CleanRecord) -> None:
    runtime.s3.put_object(Bucket=runtime.env.clean_bucket, Key=f"{key_stem}.dat", Body=record.signals)
    runtime.s3.put_object(Bucket=runtime.env.clean_bucket, Key=f"{key_stem}.hea", Body=record.header)
