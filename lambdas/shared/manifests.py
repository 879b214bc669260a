"""Writes the hospital's research manifest from the database."""

from ctgcad.cloud import object_keys
from ctgcad.cloud.database import Connection, research
from ctgcad.cloud.research.manifest import Manifest
from lambdas.shared.runtime import DatabaseEnvironment, Runtime


class CleanBucketEnvironment(DatabaseEnvironment):
    clean_bucket: str


def write_manifest_if_stale(runtime: Runtime[CleanBucketEnvironment], connection: Connection) -> None:
    with connection.transaction():
        if research.claim_stale_manifest(connection):
            runtime.s3.put_object(
                Bucket=runtime.env.clean_bucket,
                Key=object_keys.manifest_key(runtime.env.hospital_id),
                Body=Manifest.of(research.load_entries(connection)).encode(),
                ContentType="application/json",
            )
