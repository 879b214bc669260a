"""The HL7 side of a running agent: what its threads repeat, and what it tells `status`."""

from collections.abc import Callable
from dataclasses import asdict

from onprem_agent.config import AgentConfig
from onprem_agent.hl7.inbound.intake import Intake
from onprem_agent.hl7.inbound.listener import Listener
from onprem_agent.hl7.outbound.delivery import Delivery
from onprem_agent.hl7.outbound.feed import FeedQueue, Fetcher
from onprem_agent.hl7.outbound.outbox import Outbox
from onprem_agent.hl7.resources import Resources
from onprem_agent.hl7.status import Hl7Report
from onprem_agent.problems import describe

_RELEASE_INTERVAL_S = 10


class Interface:
    def __init__(self, config: AgentConfig, resources: Resources) -> None:
        settings = resources.settings
        self.resources = resources
        self.intake = Intake(resources)
        self.listener = settings.listen and Listener(settings.listen, resources, self.intake.answer)
        outboxes = {name: Outbox(resources.state, name, resources.clock.now) for name in settings.receivers}
        self.deliveries = {name: Delivery(name, outbox, resources) for name, outbox in outboxes.items()}
        self.fetcher = Fetcher(FeedQueue(config), outboxes, resources) if outboxes else None
        resources.identifiers.keeps_exported = bool(outboxes)

    def loops(self) -> list[tuple[Callable[[], float], Callable[[], object]]]:
        """For each thread, the step that it repeats and what it does last."""
        loops = [(each.step, each.close) for each in (*self.deliveries.values(), self.listener) if each]
        steps = [self.tidy, *([self.fetcher.step] if self.fetcher else [])]
        return [*loops, *((step, lambda: None) for step in steps)]

    def tidy(self) -> float:
        self.resources.clear_old_problems()
        try:
            self.intake.release_held()
        except Exception as error:  # noqa: BLE001 - a dead thread would stop the traces too
            self.resources.report_briefly("HL7 results", describe(error))
        return _RELEASE_INTERVAL_S

    def report(self) -> Hl7Report:
        return Hl7Report(
            **asdict(self.intake.tally),
            connections=self.listener.connection_count if self.listener else 0,
            last_acknowledged_at={name: each.last_acknowledged_at for name, each in self.deliveries.items()},
        )
