"""Erase: removes a patient from every store, old object versions included.

The database goes last, so that a run which fails part-way can be repeated and finds the rest.
"""

import hashlib

from ctgcad.cloud import object_keys, quarantine
from ctgcad.cloud.database import Connection, recordings, research
from ctgcad.cloud.database.audit import log_action
from ctgcad.cloud.messages import Erased, Erasure
from lambdas.shared.manifests import CleanBucketEnvironment, write_manifest_if_stale
from lambdas.shared.runtime import Event, Handler, Runtime
from lambdas.shared.versions import delete_versions, list_versions


class EraseEnvironment(CleanBucketEnvironment):
    inbox_bucket: str
    raw_bucket: str
    image_bucket: str
    quarantine_bucket: str
    stream_arn: str


def _erase(event: Event, runtime: Runtime[EraseEnvironment]) -> Event:
    request = Erasure.model_validate(event)
    connection = runtime.database()
    recording_ids = recordings.list_patient_recordings(connection, request.patient)
    states = [state for each in recording_ids if (state := recordings.load_state(connection, each))]
    is_monitored = any(not state.has_ended and not state.is_history for state in states)
    # Whoever holds the pseudonym can prove the erasure, and the log does not keep the pseudonym.
    subject = "sha256:" + hashlib.sha256(request.patient.encode()).hexdigest()
    if is_monitored:
        log_action(connection, request.actor, "erase", subject, "refused: still being monitored")
        return Erased(
            refused_because="she is still being monitored; erase her once the recording ends"
        ).model_dump()

    version_count = _scrub_quarantine(runtime, [request.patient, *recording_ids])
    version_count += _delete_under(runtime, runtime.env.inbox_bucket, f"{request.patient}/")
    with connection.transaction():
        # Listing and deleting can take longer than the usual limit on an idle transaction.
        connection.execute("SET LOCAL idle_in_transaction_session_timeout = '15min'")
        for recording_id in recording_ids:
            recordings.lock_archive(connection, recording_id)
            version_count += _delete_objects_of(runtime, recording_id)
        recordings.delete_patient(connection, request.patient)
        result = f"{len(recording_ids)} recordings, {version_count} object versions; reason: {request.reason}"
        log_action(connection, request.actor, "erase", subject, result)
    # A simulated trace, such as `ctgcad doctor` sends, was never in a manifest.
    if not (states and all(state.is_simulated for state in states)):
        _renew_manifest(runtime, connection)
    return Erased(recording_count=len(recording_ids), object_version_count=version_count).model_dump()


def _delete_objects_of(runtime: Runtime[EraseEnvironment], recording_id: str) -> int:
    env, hospital_id = runtime.env, runtime.env.hospital_id
    research_prefix = object_keys.research_prefix(hospital_id) + object_keys.research_id(
        hospital_id, recording_id
    )
    return sum(
        _delete_under(runtime, bucket, prefix)
        for bucket, prefix in (
            (env.raw_bucket, object_keys.recording_prefix(hospital_id, recording_id)),
            (env.image_bucket, object_keys.recording_prefix(hospital_id, recording_id)),
            (env.clean_bucket, object_keys.clean_prefix(hospital_id, recording_id)),
            (env.clean_bucket, research_prefix),
        )
    )


def _delete_under(runtime: Runtime[EraseEnvironment], bucket: str, prefix: str) -> int:
    return delete_versions(runtime.s3, bucket, list_versions(runtime.s3, bucket, prefix))


def _renew_manifest(runtime: Runtime[EraseEnvironment], connection: Connection) -> None:
    """Earlier manifests hold her outcome and context, so only a fresh one stays."""
    bucket, key = runtime.env.clean_bucket, object_keys.manifest_key(runtime.env.hospital_id)
    if earlier := list_versions(runtime.s3, bucket, key):
        research.mark_manifest_stale(connection)
        write_manifest_if_stale(runtime, connection)
        delete_versions(runtime.s3, bucket, earlier)


def _scrub_quarantine(runtime: Runtime[EraseEnvironment], pseudonyms: list[str]) -> int:
    """A failed batch may hold other patients' records too, and those are kept for `ctgcad redrive`."""
    bucket = runtime.env.quarantine_bucket
    to_delete = []
    for prefix in quarantine.prefixes(runtime.env.hospital_id):
        for version in list_versions(runtime.s3, bucket, prefix):
            if version.is_delete_marker:
                continue
            body = runtime.s3.get_object(Bucket=bucket, Key=version.key, VersionId=version.version_id)["Body"]
            held = quarantine.Quarantined.parse(body.read())
            others = [
                record
                for record in held.records
                if not any(pseudonym.encode() in quarantine.record_data(record) for pseudonym in pseudonyms)
            ]
            if held.is_from(runtime.env.stream_arn) and len(others) < len(held.records):
                if others and version.is_latest:
                    runtime.s3.put_object(Bucket=bucket, Key=version.key, Body=held.holding_only(others))
                to_delete.append(version)
    return delete_versions(runtime.s3, bucket, to_delete)


handler = Handler(EraseEnvironment, _erase)
