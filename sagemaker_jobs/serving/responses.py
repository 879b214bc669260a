"""What the endpoint sends back, whether an answer or a refusal."""

import json
from dataclasses import dataclass
from http import HTTPStatus

from ctgcad.errors import CtgError

JSON = "application/json"
ERROR_FORMAT_VERSION = 1
# SageMaker truncates a long error, and the result would not be valid JSON.
_MAX_CAUSE_LENGTH = 500


@dataclass(frozen=True)
class Response:
    status: HTTPStatus
    body: str
    content_type: str = JSON
    headers: tuple[tuple[str, str], ...] = ()


class RefusalError(CtgError):
    """A bad request that has a more specific status than 400."""

    def __init__(self, status: HTTPStatus, cause: str) -> None:
        super().__init__(cause)
        self.status = status


def error_response(status: HTTPStatus, cause: str, *headers: tuple[str, str]) -> Response:
    return Response(
        status,
        json.dumps({"format_version": ERROR_FORMAT_VERSION, "error": cause[:_MAX_CAUSE_LENGTH]}),
        JSON,
        headers,
    )


def as_runtime_response(response: Response) -> Response:
    """SageMaker's runtime API passes on an answer, and wraps any failure of the container in a ModelError."""
    if response.status == HTTPStatus.OK:
        return response
    status = response.status
    side = "client" if status < HTTPStatus.INTERNAL_SERVER_ERROR else "server"
    error = {
        "Message": f'Received {side} error ({status:d}) from primary with message "{response.body}".',
        "OriginalStatusCode": status,
        "OriginalMessage": response.body,
    }
    return Response(
        HTTPStatus.FAILED_DEPENDENCY, json.dumps(error), JSON, (("x-amzn-ErrorType", "ModelError"),)
    )
