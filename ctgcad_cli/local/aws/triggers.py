"""What all triggers share: a thread that invokes a function until the platform stops."""

import threading
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass

from ctgcad_cli.local.aws.functions import Function
from ctgcad_cli.local.aws.templates import Resource
from ctgcad_cli.local.host.processes import PlatformError
from lambdas.shared.runtime import Event, HandlerError

_SECONDS_IN = {"minute": 60, "hour": 3600, "day": 86400}


@dataclass(frozen=True)
class Pacing:
    """Changes to the templates' timing, for tests that cannot wait as long as AWS does."""

    retry_after_s: float | None = None
    """In place of visibility timeouts and backoff."""
    skip_batching_windows: bool = False
    """Batching windows are ignored, and streams are polled more often."""

    def batching_window_s(self, mapping: Resource) -> float:
        return (
            0
            if self.skip_batching_windows
            else float(mapping.properties.get("MaximumBatchingWindowInSeconds", 0))
        )


class Trigger(ABC):
    def __init__(self, function: Function) -> None:
        self.function = function
        self.stopping = threading.Event()
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._run, name=function.resource.ref, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def check(self) -> None:
        if self._failure is not None:
            raise PlatformError(
                f"a trigger of {self._thread.name} failed: {self._failure}"
            ) from self._failure

    @abstractmethod
    def step(self) -> None:
        """Waits briefly for work, and does it."""

    @abstractmethod
    def is_drained(self) -> bool:
        """Whether its source holds nothing that is waiting or under way."""

    def _run(self) -> None:
        try:
            while not self.stopping.is_set():
                self.step()
        except Exception as error:  # noqa: BLE001 - raised by `check`, in the thread that can act on it
            self._failure = error


class Schedule(Trigger):
    def __init__(self, function: Function, expression: str) -> None:
        super().__init__(function)
        if not expression.startswith("rate("):
            raise PlatformError(f"the local platform runs only rate() schedules, not {expression}")
        count, unit = expression.removeprefix("rate(").removesuffix(")").split()
        self._period_s = int(count) * _SECONDS_IN[unit.removesuffix("s")]

    def step(self) -> None:
        if not self.stopping.wait(self._period_s):
            self.fire()

    def fire(self) -> None:
        # A failure is in the function's log, and the next period tries again.
        with suppress(HandlerError):
            self.function.invoke({"source": "aws.events", "detail-type": "Scheduled Event", "detail": {}})

    def is_drained(self) -> bool:
        return True


def invoke_with_batch(function: Function, mapping: Resource, records: dict[str, Event]) -> set[str] | None:
    """The identifiers of the records that failed; `None` when the invocation failed as a whole."""
    try:
        answer = function.invoke({"Records": list(records.values())})
    except HandlerError:
        return None
    if "ReportBatchItemFailures" not in mapping.properties.get("FunctionResponseTypes", []):
        return set()
    failed = {item.get("itemIdentifier") for item in (answer or {}).get("batchItemFailures") or []}
    return failed if failed <= records.keys() else None
