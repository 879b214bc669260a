"""API Gateway's stand-in: each hospital's REST API under /<hospital id>/, as under a stage."""

import base64
import json
import re
import time
import uuid
from dataclasses import dataclass
from fnmatch import fnmatch
from typing import Any

from werkzeug.wrappers import Request, Response

from ctgcad_cli.local.aws.account import ACCOUNT_ID, DUMMY_KEY
from ctgcad_cli.local.aws.functions import Function
from ctgcad_cli.local.aws.templates import Resource, Templates
from lambdas.shared.runtime import Event, HandlerError

CALLER_ARN = f"arn:aws:sts::{ACCOUNT_ID}:assumed-role/ctgcad-local/demo"
SIGNATURE_PREFIX = f"AWS4-HMAC-SHA256 Credential={DUMMY_KEY}/"
_PAYLOAD_LIMIT_BYTES = 10 * 2**20


@dataclass(frozen=True)
class _Route:
    method: str
    resource_path: str
    needs_signature: bool

    def match(self, method: str, path: str) -> re.Match[str] | None:
        pattern = re.sub(r"\{(\w+)\}", r"(?P<\1>[^/]+)", self.resource_path)
        pattern = re.sub(r"\{(\w+)\+\}", r"(?P<\1>.+)", pattern)
        return re.fullmatch(pattern, path.rstrip("/") or "/") if self.method in ("ANY", method) else None


class RestApi:
    """Routes and their authorization come from the templates. Signatures are required but not checked."""

    def __init__(self, templates: Templates, function: Function, stage: str) -> None:
        self._function = function
        self._stage = stage
        parts = {each.ref: each for each in templates.of_type("AWS::ApiGateway::Resource")}
        methods = [
            each.properties
            for each in templates.of_type("AWS::ApiGateway::Method")
            if function.resource.arn in each.properties["Integration"].get("Uri", "")
        ]
        routes = [
            _Route(each["HttpMethod"], _path_of(each["ResourceId"], parts) or "/", _needs_signature(each))
            for each in methods
        ]
        # The most specific route wins.
        self._routes = sorted(routes, key=lambda r: ("+" in r.resource_path, -r.resource_path.count("/")))
        api = next(
            a for a in templates.of_type("AWS::ApiGateway::RestApi") if a.ref == methods[0]["RestApiId"]
        )
        self._binary_types: list[str] = api.properties.get("BinaryMediaTypes", [])

    def answer(self, request: Request) -> Response:
        path = request.path.removeprefix(f"/{self._stage}") or "/"
        found = next(((r, match) for r in self._routes if (match := r.match(request.method, path))), None)
        is_signed = request.headers.get("Authorization", "").startswith(SIGNATURE_PREFIX)
        if found is None or (found[0].needs_signature and not is_signed):
            return _refusal(403, "Missing Authentication Token")
        if (request.content_length or 0) > _PAYLOAD_LIMIT_BYTES:
            return _refusal(413, "Request Too Long")
        try:
            answer = self._function.invoke(self._as_event(request, path, *found))
        except HandlerError:
            return _refusal(502, "Internal server error")
        return self._as_response(answer, request)

    def _as_event(self, request: Request, path: str, route: _Route, match: re.Match[str]) -> Event:
        body, is_binary = request.get_data(), self._is_binary(request.mimetype)
        query = request.args.to_dict(flat=False)
        headers = dict(request.headers) | {"X-Forwarded-Proto": "http"}
        caller = CALLER_ARN if route.needs_signature else None
        return {
            "resource": route.resource_path,
            "path": path,
            "httpMethod": request.method,
            "headers": headers,
            "multiValueHeaders": {name: [value] for name, value in headers.items()},
            "queryStringParameters": {name: values[-1] for name, values in query.items()} or None,
            "multiValueQueryStringParameters": query or None,
            "pathParameters": match.groupdict() or None,
            "requestContext": {
                "accountId": ACCOUNT_ID,
                "domainName": request.host,
                "httpMethod": request.method,
                "identity": {"sourceIp": request.remote_addr, "userArn": caller},
                "path": request.path,
                "requestId": str(uuid.uuid4()),
                "requestTimeEpoch": int(time.time() * 1000),
                "resourcePath": route.resource_path,
                "stage": self._stage,
            },
            "body": (base64.b64encode(body) if is_binary else body).decode(errors="replace") or None,
            "isBase64Encoded": is_binary and bool(body),
        }

    def _as_response(self, answer: dict[str, Any], request: Request) -> Response:
        headers = list((answer.get("headers") or {}).items())
        for name, values in (answer.get("multiValueHeaders") or {}).items():
            headers += [(name, value) for value in values]
        body = answer.get("body") or ""
        # API Gateway uses only the first accepted type, and otherwise sends the base64 as it is.
        first_accepted = re.split("[,;]", request.headers.get("Accept", ""))[0]
        if answer.get("isBase64Encoded") and self._is_binary(first_accepted):
            body = base64.b64decode(body)
        return Response(body, answer["statusCode"], headers)

    def _is_binary(self, media_type: str) -> bool:
        return any(fnmatch(media_type or "application/json", each) for each in self._binary_types)


def _path_of(resource_id: str, parts: dict[str, Resource]) -> str:
    if resource_id not in parts:
        return ""
    part = parts[resource_id].properties
    return f"{_path_of(part['ParentId'], parts)}/{part['PathPart']}"


def _needs_signature(method: dict[str, Any]) -> bool:
    return bool(method["AuthorizationType"] == "AWS_IAM")


def _refusal(status: int, message: str) -> Response:
    return Response(json.dumps({"message": message}), status, content_type="application/json")
