"""The hospital's Kinesis stream."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import boto3
from botocore.config import Config
from botocore.exceptions import NoCredentialsError

from onprem_agent.config import AgentConfig

if TYPE_CHECKING:
    from mypy_boto3_kinesis import KinesisClient

# The sender does the retrying, since it knows which records are now the most urgent.
_CLIENT_CONFIG = Config(connect_timeout=5, read_timeout=15, retries={"total_max_attempts": 1})


class Stream:
    def __init__(self, config: AgentConfig) -> None:
        self._config = config
        self._address: dict[str, Any] = {
            "StreamARN" if config.stream.startswith("arn:") else "StreamName": config.stream
        }

    def credentials_source(self) -> str:
        """Obtains credentials as sending would, and says where they came from."""
        return self._signed_in[1]

    def status(self) -> str:
        summary = self._signed_in[0].describe_stream_summary(**self._address)
        return summary["StreamDescriptionSummary"]["StreamStatus"]

    def put(self, records: Sequence[tuple[str, bytes]]) -> list[str | None]:
        """Takes partition keys with their data, and gives each one's error code, or None if it arrived."""
        response = self._signed_in[0].put_records(
            Records=[{"PartitionKey": key, "Data": data} for key, data in records], **self._address
        )
        return [result.get("ErrorCode") for result in response["Records"]]

    @cached_property
    def _signed_in(self) -> tuple["KinesisClient", str]:
        """Made at first use: Roles Anywhere needs the network, and the agent must start without it."""
        session = boto3.Session(profile_name=self._config.aws_profile, region_name=self._config.region)
        credentials = session.get_credentials()
        if credentials is None:
            raise NoCredentialsError
        client = session.client("kinesis", endpoint_url=self._config.endpoint_url, config=_CLIENT_CONFIG)
        return client, credentials.method
