"""Everything that a run leaves in the cloud."""

from dataclasses import dataclass

from ctgcad.cloud import wire
from ctgcad.cloud.database.assessments import load_current_assessments
from tests.agent.ward import put_together


@dataclass
class Results:
    raw: dict
    """By patient: the bed, whether the recording ended, and its samples."""
    clean: dict
    """The clean records, research records, manifest and scalograms of the recordings that ended."""
    assessments: dict
    places: dict
    """All the bytes of each place in which an identifier must not be."""


def collect(platform, hospital, calls):
    s3, resources = platform.account.session().client("s3"), hospital.resources
    with hospital.connect() as connection:
        rows = connection.execute("SELECT recording_id, patient, has_ended FROM recordings").fetchall()
        assessments = {
            row["patient"]: load_current_assessments(connection, row["recording_id"]) for row in rows
        }
    assert len(assessments) == len(rows), "a patient has two recordings"
    records = map(wire.decode_record, _objects(s3, resources.raw_bucket).values())
    raw = put_together(each for each in records if isinstance(each, wire.Chunk))
    # An open recording's objects are refreshed only now and then.
    still_open = [row["recording_id"] for row in rows if not row["has_ended"]]
    clean = _objects(s3, resources.clean_bucket) | _objects(s3, resources.image_bucket)
    logs = [platform.log_path, platform.endpoint.log_path, platform.postgres.process.log_path]
    return Results(
        raw={each.header.patient: (each.header.bed, each.header.is_last, each.values) for each in raw},
        clean={key: body for key, body in clean.items() if not any(each in key for each in still_open)},
        assessments=assessments,
        places={
            "stream": _stream(platform, resources.stream_arn),
            "buckets": b"".join(_versions(s3, bucket["Name"]) for bucket in s3.list_buckets()["Buckets"]),
            "database": _database(platform),
            "calls to AWS": b"".join(calls),
            "logs": b"".join(path.read_bytes() for path in logs),
        },
    )


def as_bytes(value):
    """Text is not escaped, so that a search finds it as it was written."""
    if isinstance(value, dict | list | tuple):
        return b" ".join(map(as_bytes, value.items() if isinstance(value, dict) else value))
    return value if isinstance(value, bytes) else str(value).encode()


def _objects(s3, bucket):
    pages = s3.get_paginator("list_objects_v2").paginate(Bucket=bucket)
    keys = [entry["Key"] for page in pages for entry in page.get("Contents", [])]
    return {key: s3.get_object(Bucket=bucket, Key=key)["Body"].read() for key in keys}


def _versions(s3, bucket):
    found = []
    for page in s3.get_paginator("list_object_versions").paginate(Bucket=bucket):
        for version in page.get("Versions", []):
            answer = s3.get_object(Bucket=bucket, Key=version["Key"], VersionId=version["VersionId"])
            found.append([version["Key"], answer["Metadata"], answer["Body"].read()])
    return as_bytes(found)


def _stream(platform, arn):
    kinesis, found = platform.account.session().client("kinesis"), []
    for shard in kinesis.list_shards(StreamARN=arn)["Shards"]:
        start = {"StreamARN": arn, "ShardId": shard["ShardId"], "ShardIteratorType": "TRIM_HORIZON"}
        iterator = kinesis.get_shard_iterator(**start)["ShardIterator"]
        while (answer := kinesis.get_records(StreamARN=arn, ShardIterator=iterator))["Records"]:
            found, iterator = found + answer["Records"], answer["NextShardIterator"]
    return as_bytes(found)


def _database(platform):
    with platform.postgres.connect_as_superuser() as connection:
        tables = connection.execute("SELECT tablename FROM pg_tables WHERE schemaname = 'public'").fetchall()
        return as_bytes([connection.execute(f'SELECT * FROM "{table}"').fetchall() for (table,) in tables])
