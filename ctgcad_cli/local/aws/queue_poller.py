"""Lambda's event source mapping for an SQS queue."""

import math
import time
from typing import Any

from ctgcad_cli.local.aws.account import REGION, LocalAccount
from ctgcad_cli.local.aws.functions import Function
from ctgcad_cli.local.aws.templates import Resource
from ctgcad_cli.local.aws.triggers import Pacing, Trigger, invoke_with_batch
from lambdas.shared.runtime import Event

_MESSAGES_PER_CALL = 10
_LONG_POLL_S = 20


class QueuePoller(Trigger):
    """A failed message stays in the queue, whose own settings retry it and then dead-letter it."""

    def __init__(self, function: Function, mapping: Resource, account: LocalAccount, pacing: Pacing) -> None:
        super().__init__(function)
        self._mapping = mapping
        self._pacing = pacing
        self._sqs = account.session().client("sqs")
        self._arn: str = mapping.properties["EventSourceArn"]
        self._url = self._sqs.get_queue_url(QueueName=self._arn.rpartition(":")[2])["QueueUrl"]

    def step(self) -> None:
        messages = self._gather()
        if not messages or self.stopping.is_set():
            return
        records = {message["MessageId"]: self._as_record(message) for message in messages}
        failed = invoke_with_batch(self.function, self._mapping, records)
        done = [message for message in messages if failed is not None and message["MessageId"] not in failed]
        for start in range(0, len(done), _MESSAGES_PER_CALL):
            self._sqs.delete_message_batch(
                QueueUrl=self._url,
                Entries=[
                    {"Id": str(index), "ReceiptHandle": message["ReceiptHandle"]}
                    for index, message in enumerate(done[start : start + _MESSAGES_PER_CALL])
                ],
            )
        if self._pacing.retry_after_s is not None and len(done) < len(messages):
            self.stopping.wait(self._pacing.retry_after_s)
            for handle in [message["ReceiptHandle"] for message in messages if message not in done]:
                self._sqs.change_message_visibility(
                    QueueUrl=self._url, ReceiptHandle=handle, VisibilityTimeout=0
                )

    def is_drained(self) -> bool:
        attributes = self._sqs.get_queue_attributes(
            QueueUrl=self._url,
            AttributeNames=["ApproximateNumberOfMessages", "ApproximateNumberOfMessagesNotVisible"],
        )["Attributes"]
        return all(count == "0" for count in attributes.values())

    def _gather(self) -> list[Any]:
        batch_size = self._mapping.properties.get("BatchSize", _MESSAGES_PER_CALL)
        messages = self._receive(batch_size, _LONG_POLL_S)
        window_end_s = time.monotonic() + self._pacing.batching_window_s(self._mapping)
        while 0 < len(messages) < batch_size and (left_s := window_end_s - time.monotonic()) > 0:
            messages += self._receive(batch_size - len(messages), min(math.floor(left_s) or 1, _LONG_POLL_S))
        return messages

    def _receive(self, count: int, wait_s: int) -> list[Any]:
        return self._sqs.receive_message(
            QueueUrl=self._url,
            MaxNumberOfMessages=min(count, _MESSAGES_PER_CALL),
            WaitTimeSeconds=wait_s,
            MessageSystemAttributeNames=["All"],
        ).get("Messages", [])

    def _as_record(self, message: Any) -> Event:
        return {
            "messageId": message["MessageId"],
            "receiptHandle": message["ReceiptHandle"],
            "body": message["Body"],
            "attributes": message.get("Attributes", {}),
            "messageAttributes": {},
            "md5OfBody": message["MD5OfBody"],
            "eventSource": "aws:sqs",
            "eventSourceARN": self._arn,
            "awsRegion": REGION,
        }
