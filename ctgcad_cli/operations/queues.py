"""Slows down bulk work, which shares its queues with the live beds."""

import time
from typing import TYPE_CHECKING

from ctgcad.errors import CtgError

if TYPE_CHECKING:
    from mypy_boto3_sqs import SQSClient

_SHORT_QUEUE_MESSAGES = 20
_TIMEOUT_S = 600


def wait_until_short(sqs: "SQSClient", queue_url: str) -> None:
    deadline = time.monotonic() + _TIMEOUT_S
    while time.monotonic() < deadline:
        answer = sqs.get_queue_attributes(QueueUrl=queue_url, AttributeNames=["ApproximateNumberOfMessages"])
        if int(answer["Attributes"]["ApproximateNumberOfMessages"]) < _SHORT_QUEUE_MESSAGES:
            return
        time.sleep(1)
    raise CtgError(
        f"{queue_url} is still long after {_TIMEOUT_S // 60} minutes; fix its function and run this again"
    )
