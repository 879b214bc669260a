"""Convert: stream records and back-loaded files become objects in the raw bucket."""

from lambdas.convert.raw import ConvertEnvironment
from lambdas.convert.stream import convert_stream_batch
from lambdas.shared.batches import process_queue_batch
from lambdas.shared.runtime import Event, Handler, Runtime


def _convert(event: Event, runtime: Runtime[ConvertEnvironment]) -> Event:
    if any(record["eventSource"] == "aws:kinesis" for record in event["Records"]):
        return convert_stream_batch(event, runtime)
    # The file readers stay off the live path.
    from lambdas.convert.inbox import convert_notification

    return process_queue_batch(event, lambda body: convert_notification(body, runtime))


handler = Handler(ConvertEnvironment, _convert)
