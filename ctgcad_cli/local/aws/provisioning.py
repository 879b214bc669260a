"""Creates in moto what the templates describe. moto's own CloudFormation skips or fails on too much."""

import json
from collections.abc import Sequence
from typing import Any

import boto3

from ctgcad.cloud.deployment import HOSPITAL_PARAMETER_PATH
from ctgcad_cli.local.aws.account import REGION
from ctgcad_cli.local.aws.templates import Resource, Templates
from ctgcad_cli.local.host.postgres import ADMINISTRATOR

_STREAM_SETTINGS = ("ShardCount", "StreamModeDetails")
_QUEUE_SETTINGS = ("DelaySeconds", "MessageRetentionPeriod", "RedrivePolicy", "VisibilityTimeout")


class Provisioner:
    def __init__(self, session: boto3.Session) -> None:
        """A service's first call is slow at both ends, so it is made now, before the templates are ready."""
        self._kinesis, self._sqs = session.client("kinesis"), session.client("sqs")
        self._s3, self._sns = session.client("s3"), session.client("sns")
        self._ssm, self._secrets = session.client("ssm"), session.client("secretsmanager")
        self._kinesis.list_streams()
        self._sqs.list_queues()
        self._s3.list_buckets()
        self._sns.list_topics()
        self._ssm.describe_parameters()
        self._secrets.list_secrets()

    def create(self, templates: Templates) -> None:
        """Topics get no subscriptions, so that no alert can leave this machine."""
        for stream in templates.of_type("AWS::Kinesis::Stream"):
            self._kinesis.create_stream(StreamName=stream.name, **_pick(stream, _STREAM_SETTINGS))
        # A dead-letter queue must be there before the queue that names it.
        queues = templates.of_type("AWS::SQS::Queue")
        for queue in sorted(queues, key=lambda queue: "RedrivePolicy" in queue.properties):
            settings: Any = {key: json.dumps(value) for key, value in _pick(queue, _QUEUE_SETTINGS).items()}
            self._sqs.create_queue(QueueName=queue.name, Attributes=settings)
        for bucket in templates.of_type("AWS::S3::Bucket"):
            _create_bucket(bucket, self._s3)
        for topic in templates.of_type("AWS::SNS::Topic"):
            self._sns.create_topic(Name=topic.name)
        for cluster in templates.of_type("AWS::RDS::DBCluster"):
            login = json.dumps({"username": ADMINISTRATOR, "password": ""})
            self._secrets.create_secret(Name=cluster.name, SecretString=login)
        for parameter in hospital_parameters(templates):
            self._ssm.put_parameter(Name=parameter.name, Value=parameter.properties["Value"], Type="String")


def _pick(resource: Resource, names: Sequence[str]) -> dict[str, Any]:
    return {name: resource.properties[name] for name in names if name in resource.properties}


def hospital_parameters(templates: Templates) -> list[Resource]:
    parameters = templates.of_type("AWS::SSM::Parameter")
    return [each for each in parameters if each.name.startswith(f"{HOSPITAL_PARAMETER_PATH}/")]


def _create_bucket(bucket: Resource, s3: Any) -> None:
    s3.create_bucket(Bucket=bucket.name, CreateBucketConfiguration={"LocationConstraint": REGION})
    if versioning := bucket.properties.get("VersioningConfiguration"):
        s3.put_bucket_versioning(Bucket=bucket.name, VersioningConfiguration=versioning)
    if queues := bucket.properties.get("NotificationConfiguration", {}).get("QueueConfigurations"):
        s3.put_bucket_notification_configuration(
            Bucket=bucket.name,
            NotificationConfiguration={"QueueConfigurations": [_notification(each) for each in queues]},
        )


def _notification(template: dict[str, Any]) -> dict[str, Any]:
    """CloudFormation and the S3 API spell the same settings differently."""
    notification = {"QueueArn": template["Queue"], "Events": [template["Event"]]}
    if "Filter" in template:
        notification["Filter"] = {"Key": {"FilterRules": template["Filter"]["S3Key"]["Rules"]}}
    return notification
