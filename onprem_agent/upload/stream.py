"""The hospital's Kinesis stream."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from email.utils import parsedate_to_datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import boto3
from botocore.config import Config
from botocore.exceptions import ClientError, NoCredentialsError

from onprem_agent.config import AgentConfig

if TYPE_CHECKING:
    from mypy_boto3_kinesis import KinesisClient

# The sender does the retrying, since it knows which records are now the most urgent.
_CLIENT_CONFIG = Config(connect_timeout=5, read_timeout=15, retries={"total_max_attempts": 1})
_Answer = TypeVar("_Answer", bound=Mapping[str, Any])


class Stream:
    def __init__(self, config: AgentConfig) -> None:
        self._config = config
        self._address: dict[str, Any] = {
            "StreamARN" if config.stream.startswith("arn:") else "StreamName": config.stream
        }
        self.on_server_time: Callable[[float, float], None] | None = None
        """Called with the date of each answer, even a refusal, and the seconds that the call took."""

    def credentials_source(self) -> str:
        """Obtains credentials as sending would, and says where they came from."""
        return self._signed_in[1]

    def status(self) -> str:
        summary = self._call(lambda client: client.describe_stream_summary(**self._address))
        return summary["StreamDescriptionSummary"]["StreamStatus"]

    def put(self, records: Sequence[tuple[str, bytes]]) -> list[str | None]:
        """Takes partition keys with their data, and gives each one's error code, or None if it arrived."""
        entries: Any = [{"PartitionKey": key, "Data": data} for key, data in records]
        response = self._call(lambda client: client.put_records(Records=entries, **self._address))
        return [result.get("ErrorCode") for result in response["Records"]]

    def _call(self, operation: Callable[["KinesisClient"], _Answer]) -> _Answer:
        client, started_at = self._signed_in[0], time.monotonic()
        try:
            response = operation(client)
        except ClientError as error:
            self._note_date(error.response, started_at)
            raise
        self._note_date(response, started_at)
        return response

    def _note_date(self, response: Mapping[str, Any], started_at: float) -> None:
        with suppress(KeyError, ValueError):
            # A proxy may repeat the header, and the values are then joined.
            date = response["ResponseMetadata"]["HTTPHeaders"]["date"].partition("GMT")
            server_s = parsedate_to_datetime(date[0] + date[1]).timestamp()
            if self.on_server_time:
                self.on_server_time(server_s, time.monotonic() - started_at)

    @cached_property
    def _signed_in(self) -> tuple["KinesisClient", str]:
        """Made at first use: Roles Anywhere needs the network, and the agent must start without it."""
        session = boto3.Session(profile_name=self._config.aws_profile, region_name=self._config.region)
        credentials = session.get_credentials()
        if credentials is None:
            raise NoCredentialsError
        client = session.client("kinesis", endpoint_url=self._config.endpoint_url, config=_CLIENT_CONFIG)
        return client, credentials.method
