"""Partial-batch responses: a record that fails is retried, and the others are not held up."""

from collections.abc import Callable

from lambdas.shared.runtime import Event, describe_failure, logger


def process_queue_batch(event: Event, process_body: Callable[[str], None]) -> Event:
    failed = []
    for record in event["Records"]:
        try:
            process_body(record["body"])
        except Exception as error:  # noqa: BLE001
            logger.error("message failed", message_id=record["messageId"], cause=describe_failure(error))
            failed.append(record["messageId"])
    return failures(failed)


def failures(identifiers: list[str]) -> Event:
    return {"batchItemFailures": [{"itemIdentifier": identifier} for identifier in identifiers]}
