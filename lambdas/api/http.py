"""Requests and responses, to and from API Gateway's proxy events."""

import base64
from dataclasses import dataclass, field
from typing import Self, TypeVar

from pydantic import BaseModel, ValidationError

from ctgcad.errors import describe_invalid
from ctgcad.report.view import View
from lambdas.shared.runtime import Event

JSON = "application/json"
MAX_BODY_BYTES = 2**20

_Body = TypeVar("_Body", bound=BaseModel)
_ALWAYS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Strict-Transport-Security": "max-age=31536000",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    """Without the stage."""
    query: dict[str, str]
    headers: dict[str, str]
    """Names are in lower case."""
    body: bytes
    iam_arn: str | None
    """Set by API Gateway alone, once it has checked the signature."""

    @classmethod
    def from_event(cls, event: Event) -> Self:
        text = event.get("body") or ""
        body = base64.b64decode(text) if event.get("isBase64Encoded") else text.encode(errors="replace")
        if len(body) > MAX_BODY_BYTES:
            raise RefusedError(413, "too_large", f"the body may have at most {MAX_BODY_BYTES:,} bytes")
        return cls(
            method=event["httpMethod"],
            path=event["path"],
            query=event.get("queryStringParameters") or {},
            headers={name.lower(): value for name, value in (event.get("headers") or {}).items()},
            body=body,
            iam_arn=((event.get("requestContext") or {}).get("identity") or {}).get("userArn"),
        )

    def require_type(self, media_type: str) -> None:
        if self.headers.get("content-type", "").partition(";")[0].strip().lower() != media_type:
            raise RefusedError(415, "wrong_content_type", f"Content-Type must be {media_type}")

    def parse_body(self, model: type[_Body]) -> _Body:
        self.require_type(JSON)
        try:
            return model.model_validate_json(self.body.removeprefix(b"\xef\xbb\xbf"), strict=True)
        except ValidationError as error:
            raise invalid(describe_invalid(error)) from None


@dataclass(frozen=True)
class Response:
    body: bytes = b""
    content_type: str = JSON
    status: int = 200
    headers: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, model: BaseModel, status: int = 200, headers: dict[str, str] | None = None) -> Self:
        return cls(model.model_dump_json().encode(), JSON, status, headers or {})

    def to_event(self) -> Event:
        is_binary = self.content_type == "image/png"
        return {
            "statusCode": self.status,
            "headers": _ALWAYS | {"Content-Type": self.content_type} | self.headers,
            "body": (base64.b64encode(self.body) if is_binary else self.body).decode(),
            "isBase64Encoded": is_binary,
        }


class Problem(View):
    code: str
    """For programs."""
    message: str
    """For people; it names the field or the line."""


class RefusedError(Exception):
    def __init__(self, status: int, code: str, message: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.status, self.code, self.headers = status, code, headers

    def to_response(self) -> Response:
        message = str(self).encode(errors="replace").decode()
        return Response.of(Problem(code=self.code, message=message), self.status, self.headers)


def invalid(message: str) -> RefusedError:
    return RefusedError(400, "invalid", message)


def not_found(what: str) -> RefusedError:
    return RefusedError(404, "not_found", f"there is no such {what}")


def wrong_method(*allowed: str) -> RefusedError:
    return RefusedError(405, "wrong_method", f"use {' or '.join(allowed)}", {"Allow": ", ".join(allowed)})
