"""Finds a request's route, validates it, runs it and audits it, in one transaction."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from botocore.exceptions import BotoCoreError, ClientError
from pydantic import ValidationError

from ctgcad.cloud.database.audit import log_action
from ctgcad.cloud.database.browsing import was_just_logged
from ctgcad.cloud.messages import NotQueuedError, Work, send_messages
from ctgcad.errors import describe_invalid
from lambdas.api.calls import ApiEnvironment, Call, Caller, Route, audit_subject
from lambdas.api.http import RefusedError, Request, Response, invalid, not_found, wrong_method
from lambdas.shared.runtime import Runtime, describe_failure, logger

# A screen repeats its request every few seconds. Logging each one would hide the other entries.
_SAME_READ_LOGGED_EVERY = timedelta(minutes=5)
_WHOLE_HOSPITAL = "hospital"
# More are left to the watch function, so that a large import does not hold up live beds.
_MOST_QUEUED_AT_ONCE = 100


def dispatch(
    routes: Sequence[Route], path: str, request: Request, caller: Caller, runtime: Runtime[ApiEnvironment]
) -> Response:
    route, path_values = _find(routes, request.method, path)
    call = Call(caller, runtime, runtime.database())
    arguments: dict[str, Any] = {}
    try:
        if route.method != "GET" and not caller.may_write:
            raise RefusedError(403, "read_only", "a shared display is read-only; sign in as yourself")
        arguments["query"] = _parse_query(route, request.query | path_values)
        if "body" in route.types:
            arguments["body"] = _parse_body(route, request)
        # Nothing is changed or given out unless its audit entry is stored too.
        with call.connection.transaction():
            answer = route.function(
                call, **{name: arguments[name] for name in arguments if name in route.types}
            )
            for subject in map(audit_subject, call.revised) if call.revised else [_subject(arguments)]:
                _audit(call, route, subject, "ok")
    except RefusedError as refusal:
        _audit(call, route, _subject(arguments), f"refused: {refusal.code}")
        raise
    _queue_revised(call)
    return answer if isinstance(answer, Response) else Response.of(answer)


def _find(routes: Sequence[Route], method: str, path: str) -> tuple[Route, dict[str, str]]:
    found = {
        route.method: (route, match.groupdict())
        for route in routes
        if (match := route.pattern.fullmatch(path))
    }
    if method not in found:
        raise wrong_method(*found) if found else not_found("route")
    return found[method]


def _parse_query(route: Route, values: dict[str, str]) -> object:
    if "query" not in route.types:
        if values:
            raise invalid(f"{next(iter(values))}: this route takes no parameters")
        return None
    try:
        return route.types["query"].model_validate(values)
    except ValidationError as error:
        raise invalid(describe_invalid(error)) from None


def _parse_body(route: Route, request: Request) -> object:
    if route.types["body"] is bytes:
        request.require_type(route.takes)
        return request.body
    return request.parse_body(route.types["body"])


def _subject(arguments: dict[str, Any]) -> str:
    query = arguments.get("query")
    if alert_id := getattr(query, "alert_id", None):
        return f"alert:{alert_id}"
    pseudonym = getattr(query, "recording_id", None) or getattr(query, "patient", None)
    return audit_subject(pseudonym) if pseudonym else _WHOLE_HOSPITAL


def _audit(call: Call, route: Route, subject: str, result: str) -> None:
    entry = (call.caller.actor, route.function.__name__, subject, result)
    is_polled = route.method == "GET" and call.caller.staff_name is not None
    if not (is_polled and was_just_logged(call.connection, entry, _SAME_READ_LOGGED_EVERY)):
        log_action(call.connection, *entry)


def _queue_revised(call: Call) -> None:
    work = [Work(recording_id=recording_id) for recording_id in sorted(call.revised)[:_MOST_QUEUED_AT_ONCE]]
    if not work:
        return
    try:
        send_messages(call.runtime.sqs, call.runtime.env.denoise_queue_url, work)
    except (BotoCoreError, ClientError, NotQueuedError) as error:
        logger.warning(
            "saved but not queued; the watch function will queue it", cause=describe_failure(error)
        )
