"""Ways to put a labour into the running platform, and to see what came of it."""

import json
import secrets
from datetime import UTC, datetime

from ctgcad.assessment import Assessment
from ctgcad.cloud import wire


def new_pseudonym():
    return secrets.token_hex(16)


def whole_record(recording, recording_id, patient=None):
    """The one stream record of a labour that has ended."""
    header = wire.ChunkHeader(
        recording_id=recording_id,
        patient=patient or recording_id,
        bed="1",
        first_sample=0,
        recorded_at=datetime.now(UTC),
        is_last=True,
    )
    return wire.encode_record(wire.Chunk(header, recording.samples))


def put_records(platform, hospital, *records):
    """In order, on one shard."""
    platform.account.session().client("kinesis").put_records(
        StreamARN=hospital.resources.stream_arn,
        Records=[{"PartitionKey": "one", "Data": data} for data in records],
    )


def stream(platform, hospital, recording, patient=None):
    """Returns the recording's id, once all is processed."""
    recording_id = new_pseudonym()
    put_records(platform, hospital, whole_record(recording, recording_id, patient))
    platform.wait_until_idle()
    return recording_id


def get(hospital, path):
    answer = hospital.call_api("GET", path)
    assert answer.status_code == 200, answer.get_data()
    return json.loads(answer.get_data())


def stored_assessments(hospital, recording_id, name):
    found = get(hospital, f"/v1/recordings/{recording_id}/assessments")["assessments"]
    return [Assessment.model_validate(each | {"recording_id": name}) for each in found]


def objects(platform, bucket, containing=""):
    s3 = platform.account.session().client("s3")
    keys = [each["Key"] for each in s3.list_objects_v2(Bucket=bucket).get("Contents", [])]
    return {key: s3.get_object(Bucket=bucket, Key=key)["Body"].read() for key in keys if containing in key}


def version_keys(platform, bucket):
    found = platform.account.session().client("s3").list_object_versions(Bucket=bucket)
    return [each["Key"] for each in found.get("Versions", []) + found.get("DeleteMarkers", [])]


def subscribe_to_alerts(platform, hospital):
    """Returns a function that gives the alerts published since it was last called."""
    session = platform.account.session()
    sqs = session.client("sqs")
    url = sqs.create_queue(QueueName=f"pager-{new_pseudonym()}")["QueueUrl"]
    arn = sqs.get_queue_attributes(QueueUrl=url, AttributeNames=["QueueArn"])["Attributes"]["QueueArn"]
    session.client("sns").subscribe(TopicArn=hospital.resources.alert_topic_arn, Protocol="sqs", Endpoint=arn)

    def receive():
        answer = sqs.receive_message(QueueUrl=url, MaxNumberOfMessages=10, VisibilityTimeout=3600)
        return [json.loads(json.loads(each["Body"])["Message"]) for each in answer.get("Messages", [])]

    return receive
