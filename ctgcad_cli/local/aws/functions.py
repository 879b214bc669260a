"""Runs the real handlers as Lambda would, each execution environment serving one event at a time."""

import json
import queue
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from ctgcad_cli.local.aws.account import AwsCaller, LocalAccount
from ctgcad_cli.local.aws.function_log import FunctionLog
from ctgcad_cli.local.aws.templates import Resource
from lambdas.shared.runtime import Event, Handler, HandlerError, logger


class Crash(BaseException):
    """Raised by an interceptor, it ends a handler immediately, as a timeout or a lost host would."""


@dataclass
class Usage:
    invocation_count: int = 0
    duration_s: float = 0
    cpu_s: float = 0


class Function:
    def __init__(
        self, resource: Resource, overrides: Mapping[str, str], account: LocalAccount, log: FunctionLog
    ) -> None:
        self.resource = resource
        self.environment: dict[str, str] = {
            name: overrides.get(name, value)
            for name, value in resource.properties["Environment"]["Variables"].items()
        }
        module, _, attribute = resource.properties["Handler"].rpartition(".")
        self.caller = AwsCaller(module.removeprefix("lambdas."), self.environment.get("HOSPITAL_ID"))
        self.usage = Usage()
        self._handler: Handler[Any] = getattr(import_module(module), attribute)
        self._account = account
        self._log = log
        self._idle: queue.LifoQueue[Callable[[Event], Any]] = queue.LifoQueue()

    def is_named_by(self, name_or_arn: str) -> bool:
        """An alias or a version after the name makes no difference here."""
        return self.resource.name in name_or_arn.split(":")

    def invoke(self, event: Event) -> Any:
        """Raises `HandlerError` if the handler fails. Event and answer pass through JSON, as on AWS."""
        try:
            environment = self._idle.get_nowait()
        except queue.Empty:
            environment = self._handler.bind(self.environment, self._account.session(self.caller))
        started_s, started_cpu_s = time.monotonic(), time.thread_time()
        with self._log.capturing():
            try:
                answer = environment(json.loads(json.dumps(event)))
            except Crash:
                logger.error("execution environment lost", function=self.resource.name)
                raise HandlerError("the execution environment was lost") from None
            except HandlerError as error:
                logger.error("invocation failed", function=self.resource.name, cause=str(error))
                self._idle.put(environment)
                raise
            finally:
                self.usage.duration_s += time.monotonic() - started_s
                self.usage.cpu_s += time.thread_time() - started_cpu_s
                self.usage.invocation_count += 1
        self._idle.put(environment)
        return json.loads(json.dumps(answer))
