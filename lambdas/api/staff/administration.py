"""What `ctgcad staff` asks of the function, by invoking it directly."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, TypeAdapter, ValidationError
from pydantic_core import to_jsonable_python

from ctgcad.cloud.database import Connection, browsing, staff
from ctgcad.cloud.database.audit import log_action
from ctgcad.cloud.fields import Pseudonym, Remark
from ctgcad.errors import CtgError, describe_invalid
from lambdas.api.calls import RequestModel, audit_subject
from lambdas.api.staff import passwords
from lambdas.api.staff.sessions import USERNAME_PATTERN, Role, actor_of
from lambdas.api.v1.alerts import PersonName
from lambdas.shared.runtime import Event

_AUDIT_PAGE = 5000


def _check_username(username: str) -> str:
    if not re.fullmatch(USERNAME_PATTERN, username):
        raise ValueError("must be up to 64 letters, digits and . _ @ -, and start with a letter or digit")
    return username


Username = Annotated[str, AfterValidator(_check_username)]


class _Request(RequestModel):
    format_version: Literal[1] = 1
    actor: Remark


class _Add(_Request):
    action: Literal["add"]
    username: Username
    name: PersonName
    role: Role = "clinician"


class _Change(_Request):
    action: Literal["reset", "remove"]
    username: Username


class _List(_Request):
    action: Literal["list"]


class _Audit(_Request):
    action: Literal["audit"]
    days: float = Field(gt=0, le=36_500)
    about: Pseudonym | None = None
    after: int = 0


_REQUEST: TypeAdapter[_Add | _Change | _List | _Audit] = TypeAdapter(
    Annotated[_Add | _Change | _List | _Audit, Field(discriminator="action")]
)


def administer(fields: object, connection: Connection) -> Event:
    try:
        request = _REQUEST.validate_python(fields)
        with connection.transaction():
            answer = _run_request(request, connection)
            subject = actor_of(request.username) if isinstance(request, _Add | _Change) else None
            log_action(connection, request.actor, f"staff_{request.action}", subject, "ok")
    except ValidationError as error:
        answer = {"refused_because": describe_invalid(error)}
    except CtgError as error:
        answer = {"refused_because": str(error)}
    return {"format_version": 1, **to_jsonable_python(answer)}


def _run_request(request: _Add | _Change | _List | _Audit, connection: Connection) -> Event:
    if isinstance(request, _List):
        return {"accounts": staff.list_accounts(connection)}
    if isinstance(request, _Audit):
        subject = request.about and audit_subject(request.about)
        entries = browsing.list_audit(connection, request.days, subject, request.after, _AUDIT_PAGE)
        return {"entries": entries, "has_more": len(entries) == _AUDIT_PAGE}
    if request.action == "remove":
        if not staff.remove_account(connection, request.username):
            raise CtgError(f"there is no account {request.username}")
        return {}
    password = passwords.temporary_password()
    password_hash = passwords.hash_password(password)
    if isinstance(request, _Add):
        if not staff.add_account(connection, request.username, request.name, request.role, password_hash):
            raise CtgError(f"{request.username} already has an account; reset it, or choose another username")
    elif not staff.set_password(connection, request.username, password_hash, is_temporary=True):
        raise CtgError(f"there is no account {request.username}")
    return {"temporary_password": password, "lasts_days": staff.TEMPORARY_PASSWORD_LASTS.days}
