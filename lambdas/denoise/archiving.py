"""Writes a labour's clean records and scalograms, and its research records once it has ended."""

from ctgcad.cleaning import CLEANING_VERSION
from ctgcad.cloud import object_keys
from ctgcad.cloud.clean_record import CleanRecord, encode_clean_record
from ctgcad.cloud.database import Connection, clinical, recordings, research
from ctgcad.cloud.database.recordings import RecordingState
from ctgcad.cloud.research.births import UntilBirth, until_birth
from ctgcad.cloud.research.manifest import Entry, FileDigest
from ctgcad.cloud.research.notes import load_shared_notes
from ctgcad.images import scalogram_png
from ctgcad.interpretation import interpret
from ctgcad.recording import SAMPLE_RATE_HZ
from lambdas.shared.runtime import DatabaseEnvironment, Runtime

# Nothing urgent reads these objects, and each one costs a request and an object version.
_LIVE_REFRESH_SAMPLES = 300 * SAMPLE_RATE_HZ


class DenoiseEnvironment(DatabaseEnvironment):
    raw_bucket: str
    clean_bucket: str
    image_bucket: str
    assess_queue_url: str
    share_for_research: bool
    share_simulated: bool = False
    """Only the demo sets it."""


def update_archive(
    runtime: Runtime[DenoiseEnvironment], connection: Connection, recording_id: str, *, rebuild: bool
) -> None:
    """The state is read under the lock, so a slower handler never writes older objects over newer."""
    with connection.transaction():
        recordings.lock_archive(connection, recording_id)
        state = recordings.load_state(connection, recording_id)
        if state is None:
            if recordings.retire(connection, recording_id):
                _list_for_research(runtime, connection, recording_id, {})
            return
        if state.archived_revision == state.revision and not rebuild:
            return
        if is_archive_due(state, rebuild=rebuild):
            _write(runtime, connection, state)
            recordings.mark_archived(connection, state)
        else:
            recordings.pass_over_archive(connection, state)


def is_archive_due(state: RecordingState, *, rebuild: bool) -> bool:
    return state.end_sample > 0 and (
        rebuild
        or state.has_ended
        or state.archived_end_sample is None
        or state.end_sample - state.archived_end_sample >= _LIVE_REFRESH_SAMPLES
    )


def _write(runtime: Runtime[DenoiseEnvironment], connection: Connection, state: RecordingState) -> None:
    env = runtime.env
    recording = recordings.load_for_analysis(connection, state)
    readings = interpret(recording)
    babies = clinical.load_babies(connection, state.recording_id, len(readings))
    for reading in readings:
        name = f"{state.recording_id}_{reading.fetus}"
        record = encode_clean_record(name, recording, reading, babies.outcomes.get(reading.fetus))
        _put_record(runtime, object_keys.clean_prefix(env.hospital_id, state.recording_id) + name, record)
        runtime.s3.put_object(
            Bucket=env.image_bucket,
            Key=object_keys.image_key(env.hospital_id, state.recording_id, reading.fetus),
            Body=scalogram_png(reading.fhr),
            ContentType="image/png",
            Metadata={"start-s": str(recording.start_s), "end-s": str(recording.end_s)},
        )
    is_finished = state.has_ended and state.last_missing_sample is None
    if not env.share_for_research:
        return
    entries = {}
    if is_finished and not state.is_antenatal and (env.share_simulated or not state.is_simulated):
        stem = research.research_id(connection, state.recording_id)
        for reading in readings:
            if labour := until_birth(recording, reading, babies, state.recorded_at):
                notes = load_shared_notes(connection, state.recording_id, reading.fetus, labour.birth_s)
                entry = _share(runtime, f"{stem}_{reading.fetus}", labour, state)
                entries[reading.fetus] = entry.model_copy(update={"notes": notes})
    _list_for_research(runtime, connection, state.recording_id, entries)


def _share(
    runtime: Runtime[DenoiseEnvironment], name: str, labour: UntilBirth, state: RecordingState
) -> Entry:
    notes = {
        "birth_s": labour.birth_s,
        "birth_mode": labour.birth_mode,
        "simulated": state.is_simulated or None,
    }
    comments = [f"{key} {value}".lower() for key, value in notes.items() if value is not None]
    record = encode_clean_record(name, labour.recording, labour.reading, labour.outcome, comments)
    _put_record(runtime, object_keys.research_prefix(runtime.env.hospital_id) + name, record)
    return Entry(
        name=name,
        hospital=runtime.env.hospital_id,
        duration_s=labour.recording.end_s,
        usable_fraction=labour.reading.quality.usable_fraction,
        cleaning_version=CLEANING_VERSION,
        context=labour.recording.context,
        outcome=labour.outcome,
        birth_s=labour.birth_s,
        birth_mode=labour.birth_mode,
        is_simulated=state.is_simulated,
        files={"hea": FileDigest.of(record.header), "dat": FileDigest.of(record.signals)},
    )


def _list_for_research(
    runtime: Runtime[DenoiseEnvironment], connection: Connection, labour_id: str, entries: dict[int, Entry]
) -> None:
    """What it listed before and lists no more is hidden from researchers, a name of version 0.1 too."""
    earlier = research.list_names(connection, labour_id)
    if runtime.env.share_for_research:
        for name in set(earlier) - {entry.name for entry in entries.values()}:
            for suffix in ("dat", "hea"):
                key = f"{object_keys.research_prefix(runtime.env.hospital_id)}{name}.{suffix}"
                runtime.s3.delete_object(Bucket=runtime.env.clean_bucket, Key=key)
    if earlier or entries:
        research.save_entries(connection, labour_id, entries)


def _put_record(runtime: Runtime[DenoiseEnvironment], key_stem: str, record: CleanRecord) -> None:
    runtime.s3.put_object(Bucket=runtime.env.clean_bucket, Key=f"{key_stem}.dat", Body=record.signals)
    runtime.s3.put_object(Bucket=runtime.env.clean_bucket, Key=f"{key_stem}.hea", Body=record.header)
