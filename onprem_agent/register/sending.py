"""`ctgcad agent send-births`: asks the cloud which rows have a labour, and sends those as facts."""

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import datetime
from functools import partial

import boto3
from botocore.auth import SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.exceptions import NoCredentialsError
from botocore.httpsession import URLLib3Session

from ctgcad.clinical import ClinicalContext, Outcome
from ctgcad.cloud import wire
from ctgcad.cloud.facts import Birth, Context, Fact, Result, Statement
from ctgcad.errors import CtgError
from onprem_agent.admin.checking import existing_key
from onprem_agent.config import AgentConfig
from onprem_agent.pseudonyms import Pseudonyms
from onprem_agent.register.matching import Match, match_rows
from onprem_agent.register.reading import Row
from onprem_agent.store.state import SPOOL_NAME, State
from onprem_agent.upload.stream import Stream

_BIRTHS_AT_ONCE = 200
# A fifth of what a shard takes in a second, so that live beds are not held up.
_FACTS_PER_S = 200
_MOST_REFUSALS = 5


def send_rows(config: AgentConfig, rows: Sequence[Row], *, is_dry_run: bool) -> None:
    """Afterwards each row has been sent, or has a refusal. Sending a row again changes nothing."""
    if config.api_url is None:
        raise CtgError("the configuration needs api_url, the address of this hospital's API")
    if not (config.state_folder / SPOOL_NAME).exists():
        raise CtgError(f"{config.state_folder}: no agent has run with this state folder yet")
    pseudonyms = existing_key(config)
    with closing(State(config.state_folder)) as state:
        match_rows(rows, state, pseudonyms, partial(_find_labours, config))
    if not is_dry_run:
        version = time.time_ns() // 1000
        _put(
            Stream(config),
            [fact for row in rows if not row.refusal for fact in facts_of(row, pseudonyms, version)],
        )


def facts_of(row: Row, pseudonyms: Pseudonyms, version: int) -> Iterator[Fact]:
    """One for each value, so that an empty cell keeps what an earlier register gave."""
    assert row.patient and row.born_at
    at, order = row.born_at, row.birth_order or 1
    baby = {"birth_order": order, "baby_count": row.baby_count, "fetus": row.fetus}
    statements: dict[str, Statement] = {}
    if row.has_time:
        statements["birth"] = Birth.model_validate({"at": at, "mode": row.mode, **baby})
    for name, value in row.outcome.model_dump(exclude_none=True).items():
        statements[name] = Result.model_validate({"at": at, "outcome": Outcome(**{name: value}), **baby})
    for name, value in row.context.model_dump(exclude_none=True).items():
        statements[name] = Context(at=at, context=ClinicalContext(**{name: value}))
    for name, statement in statements.items():
        fact_id = pseudonyms.derive("register", row.patient, at.date().isoformat(), order, name)
        yield Fact(fact_id=fact_id, version=version, patient=row.patient, statement=statement)


def _find_labours(config: AgentConfig, births: Sequence[tuple[str, datetime]]) -> list[Match]:
    credentials = boto3.Session(profile_name=config.aws_profile, region_name=config.region).get_credentials()
    if credentials is None:
        raise NoCredentialsError
    url, matches = f"{str(config.api_url).rstrip('/')}/v1/labours/match", []
    for start in range(0, len(births), _BIRTHS_AT_ONCE):
        asked = [
            {"patient": each, "at": at.isoformat()} for each, at in births[start : start + _BIRTHS_AT_ONCE]
        ]
        request = AWSRequest("POST", url, {"Content-Type": "application/json"}, json.dumps({"births": asked}))
        SigV4Auth(credentials, "execute-api", config.region).add_auth(request)
        with closing(URLLib3Session(timeout=35)) as session:
            answer = session.send(request.prepare())
        try:
            matches += [
                Match(each["labour_id"], each["reason"]) for each in json.loads(answer.text)["matches"]
            ]
        except (ValueError, KeyError, TypeError):
            raise CtgError(
                f"nothing was sent: {url} answered {answer.status_code}: {answer.text[:200]}"
            ) from None
    return matches


def _put(stream: Stream, facts: Sequence[Fact]) -> None:
    waiting, refusal_count = [(fact.patient, wire.encode_record(fact)) for fact in facts], 0
    while waiting:
        batch = waiting[:_FACTS_PER_S]
        errors = stream.put(batch)
        waiting = [each for each, error in zip(batch, errors, strict=True) if error] + waiting[len(batch) :]
        refusal_count = refusal_count + 1 if all(errors) else 0
        if refusal_count == _MOST_REFUSALS:
            raise CtgError(f"not every row was sent, as the stream answers {errors[0]}; run this again")
        time.sleep(bool(waiting))
