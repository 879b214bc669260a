"""One hospital on the local platform."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from werkzeug.wrappers import Request, Response

from ctgcad.cloud import database
from ctgcad.cloud.deployment import HospitalResources, database_login
from ctgcad_cli.local.aws.functions import Function
from ctgcad_cli.local.aws.gateway import SIGNATURE_PREFIX, RestApi
from ctgcad_cli.local.host import loopback
from ctgcad_cli.local.host.agent import AgentProcess
from ctgcad_cli.local.host.postgres import PORT


@dataclass(frozen=True)
class Hospital:
    resources: HospitalResources
    functions: Sequence[Function]
    agent: AgentProcess
    api: RestApi
    api_url: str
    database_host: str

    @property
    def id(self) -> str:
        return self.resources.hospital_id

    @property
    def exports(self) -> Path:
        return self.agent.exports

    def function(self, name: str) -> Function:
        """By its module in `lambdas`."""
        return next(each for each in self.functions if each.caller.name == name)

    def connect(self) -> database.Connection:
        """As the hospital's own role, which sees no other's rows."""
        return database.connect(self.database_host, PORT, database_login(self.id), "", "")

    def call_api(self, method: str, path: str, body: Any = None) -> Response:
        """With what a clinical system, or the ward board's own page, would send."""
        request = Request.from_values(
            f"/{self.id}{path}",
            method=method,
            headers={"Authorization": SIGNATURE_PREFIX, "X-Ctgcad-Request": "1"},
            content_type="application/json",
            data=None if body is None else json.dumps(body),
            environ_base={"REMOTE_ADDR": loopback.ADDRESS},
        )
        return self.api.answer(request)
