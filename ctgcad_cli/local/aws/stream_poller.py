"""Lambda's event source mapping for a Kinesis stream."""

import base64
import json
import time
import uuid
from datetime import UTC, datetime
from itertools import accumulate
from typing import Any

from ctgcad_cli.local.aws.account import REGION, LocalAccount
from ctgcad_cli.local.aws.functions import Function
from ctgcad_cli.local.aws.templates import Resource
from ctgcad_cli.local.aws.triggers import Pacing, Trigger, invoke_with_batch
from lambdas.shared.runtime import Event

# Lambda asks an idle shard once a second, and an event holds at most 6 MB.
_IDLE_POLL_S = 1
_EVENT_LIMIT_BYTES = 6_000_000
_RECORD_OVERHEAD_BYTES = 600
_FAST_POLL_S = 0.3
_FIRST_RETRY_S = 0.5
_LONGEST_RETRY_S = 30


class StreamPoller(Trigger):
    """Reads one shard from its start, in order."""

    def __init__(
        self,
        function: Function,
        mapping: Resource,
        shard_id: str,
        account: LocalAccount,
        pacing: Pacing,
    ) -> None:
        super().__init__(function)
        self._mapping = mapping
        self._shard_id = shard_id
        self._pacing = pacing
        session = account.session()
        self._kinesis, self._s3 = session.client("kinesis"), session.client("s3")
        self._arn: str = mapping.properties["EventSourceArn"]
        self._checkpoint = self._iterator(ShardIteratorType="TRIM_HORIZON")

    def step(self) -> None:
        batch_size = self._mapping.properties.get("BatchSize", 100)
        window_s = self._pacing.batching_window_s(self._mapping)
        found = self._read(batch_size)
        if not found:
            self.stopping.wait(_FAST_POLL_S if self._pacing.skip_batching_windows else _IDLE_POLL_S)
            return
        if window_s and len(found) < batch_size:
            self.stopping.wait(window_s)
            found = self._read(batch_size)
        records = _fit_in_event([self._as_record(record) for record in found])
        self._deliver(records)
        self._checkpoint = self._iterator(
            ShardIteratorType="AFTER_SEQUENCE_NUMBER", StartingSequenceNumber=_number(records[-1])
        )

    def is_drained(self) -> bool:
        return not self._read(1)

    def _deliver(self, records: list[Event], retry_count: int = 0) -> None:
        """Retries from the first failure. Splitting a batch does not count as a retry."""
        while not self.stopping.is_set():
            failed = invoke_with_batch(
                self.function, self._mapping, {_number(each): each for each in records}
            )
            if failed == set():
                return
            if failed:
                records = records[[_number(record) in failed for record in records].index(True) :]
            if self._mapping.properties.get("BisectBatchOnFunctionError") and len(records) > 1:
                self._deliver(records[: len(records) // 2], retry_count)
                records = records[len(records) // 2 :]
            elif condition := self._reason_to_give_up(records, retry_count):
                self._keep(records, condition, retry_count + 1)
                return
            else:
                backoff_s = min(_FIRST_RETRY_S * 2 ** min(retry_count, 10), _LONGEST_RETRY_S)
                self.stopping.wait(self._pacing.retry_after_s or backoff_s)
                retry_count += 1

    def _reason_to_give_up(self, records: list[Event], retry_count: int) -> str | None:
        """A limit of -1 is no limit."""
        if 0 <= self._mapping.properties.get("MaximumRetryAttempts", -1) <= retry_count:
            return "RetryAttemptsExhausted"
        age_s = time.time() - records[0]["kinesis"]["approximateArrivalTimestamp"]
        if 0 <= self._mapping.properties.get("MaximumRecordAgeInSeconds", -1) < age_s:
            return "RecordAgeExceeded"
        return None

    def _keep(self, records: list[Event], condition: str, invoke_count: int) -> None:
        """Only an S3 destination gets the records themselves; with any other they are lost here."""
        destination = self._mapping.properties.get("DestinationConfig", {}).get("OnFailure", {})
        _, is_bucket, bucket = destination.get("Destination", "").partition(":s3:::")
        if not is_bucket:
            return
        now = datetime.now(UTC)
        arrivals_s = [record["kinesis"]["approximateArrivalTimestamp"] for record in records]
        document = {
            "requestContext": {
                "requestId": str(uuid.uuid4()),
                "functionArn": self.function.resource.arn,
                "condition": condition,
                "approximateInvokeCount": invoke_count,
            },
            "responseContext": {
                "statusCode": 200,
                "executedVersion": "$LATEST",
                "functionError": "Unhandled",
            },
            "version": "1.0",
            "timestamp": _iso(now.timestamp()),
            "KinesisBatchInfo": {
                "shardId": self._shard_id,
                "startSequenceNumber": _number(records[0]),
                "endSequenceNumber": _number(records[-1]),
                "approximateArrivalOfFirstRecord": _iso(arrivals_s[0]),
                "approximateArrivalOfLastRecord": _iso(arrivals_s[-1]),
                "batchSize": len(records),
                "streamArn": self._arn,
            },
            "payload": json.dumps({"Records": records}),
        }
        folder = f"aws/lambda/{self._mapping.ref}/{self._shard_id}/{now:%Y/%m/%d}"
        key = f"{folder}/{now:%Y-%m-%dT%H.%M.%S}-{uuid.uuid4()}"
        self._s3.put_object(Bucket=bucket, Key=key, Body=json.dumps(document).encode())

    def _iterator(self, **position: Any) -> str:
        # By name, since moto's iterator forgets a stream that was given by its ARN.
        name = self._arn.rpartition("/")[2]
        answer = self._kinesis.get_shard_iterator(StreamName=name, ShardId=self._shard_id, **position)
        return answer["ShardIterator"]

    def _read(self, limit: int) -> list[Any]:
        return self._kinesis.get_records(ShardIterator=self._checkpoint, Limit=limit)["Records"]

    def _as_record(self, record: Any) -> Event:
        return {
            "kinesis": {
                "kinesisSchemaVersion": "1.0",
                "partitionKey": record["PartitionKey"],
                "sequenceNumber": record["SequenceNumber"],
                "data": base64.b64encode(record["Data"]).decode(),
                "approximateArrivalTimestamp": record["ApproximateArrivalTimestamp"].timestamp(),
            },
            "eventSource": "aws:kinesis",
            "eventVersion": "1.0",
            "eventID": f"{self._shard_id}:{record['SequenceNumber']}",
            "eventName": "aws:kinesis:record",
            "invokeIdentityArn": self.function.resource.properties["Role"],
            "awsRegion": REGION,
            "eventSourceARN": self._arn,
        }


def _fit_in_event(records: list[Event]) -> list[Event]:
    sizes = accumulate(len(record["kinesis"]["data"]) + _RECORD_OVERHEAD_BYTES for record in records)
    return records[: max(1, sum(size <= _EVENT_LIMIT_BYTES for size in sizes))]


def _number(record: Event) -> str:
    return str(record["kinesis"]["sequenceNumber"])


def _iso(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
