"""The moto server, which stands in for Kinesis, SQS, S3, SNS, Systems Manager, Secrets Manager
and the model registry.

Run as a module, with the file descriptor of a listening socket.
"""

import gc
import logging
import sys
import threading
import time
from collections.abc import Iterable
from functools import cache
from importlib import import_module
from io import BytesIO
from wsgiref.types import StartResponse, WSGIEnvironment

from moto.core.model_instances import reset_model_data
from moto.moto_server.werkzeug_app import DomainDispatcherApplication, MotoRequestHandler, create_backend_app
from moto.sqs.models import Message, Queue, SQSBackend
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

from ctgcad_cli.local.host import loopback

_SERVICES = ("iam", "kinesis", "s3", "secretsmanager", "sns", "sqs", "ssm")
_REQUESTS_BETWEEN_SWEEPS = 1000
_WAKING_CALLS = ("AmazonSQS.SendMessage", "AmazonSQS.ChangeMessageVisibility")


class _OneAtATime:
    """moto has no locks: a message sent while another is being deleted can be lost."""

    def __init__(self) -> None:
        self._moto = DomainDispatcherApplication(create_backend_app)
        # Or it would list its own source folder at each request.
        self._moto.get_backend_for_host = cache(self._moto.get_backend_for_host)  # type: ignore[method-assign]
        self._turn = threading.Condition()
        self._request_count = 0

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        # Only a web page sends Origin, and no web page may call this server.
        if not loopback.is_addressed_to_us(environ) or "HTTP_ORIGIN" in environ:
            return Response(loopback.FOREIGN_HOST, 403)(environ, start_response)
        # Read first, so that a slow sender does not block others.
        environ["wsgi.input"] = BytesIO(Request(environ).get_data())
        with self._turn:
            self._request_count += 1
            if self._request_count % _REQUESTS_BETWEEN_SWEEPS == 0:
                # moto keeps every deleted message and object for its dashboard.
                reset_model_data()
            answer: Iterable[bytes] = self._moto(environ, start_response)
            # What arrives any other way is found when moto looks again, within a second.
            if environ.get("HTTP_X_AMZ_TARGET", "").startswith(_WAKING_CALLS):
                self._turn.notify_all()
        return answer

    def wait_for_messages(self, queue: Queue, timeout_s: int) -> None:
        """A long poll releases the lock while it waits."""
        self._turn.wait_for(lambda: queue.messages, timeout_s)


def _is_retained(backend: SQSBackend, queue_name: str, message: Message) -> bool:
    """moto's own check counts the whole queue nine times for each message."""
    retention_s = backend.get_queue(queue_name).message_retention_period  # type: ignore[attr-defined]
    return bool(time.time() < (message.sent_timestamp or 0) / 1000 + retention_s)


def serve(descriptor: int) -> None:
    # Imported first and then frozen, so that the garbage collector does not keep walking them.
    for service in _SERVICES:
        import_module(f"moto.{service}.urls")
    gc.freeze()
    application = _OneAtATime()
    Queue.wait_for_messages = lambda self, timeout: application.wait_for_messages(self, timeout)  # type: ignore[method-assign]
    SQSBackend.is_message_valid_based_on_retention_period = _is_retained  # type: ignore[method-assign,assignment]
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    make_server(
        loopback.ADDRESS, 0, application, threaded=True, request_handler=MotoRequestHandler, fd=descriptor
    ).serve_forever()


if __name__ == "__main__":
    serve(int(sys.argv[1]))
