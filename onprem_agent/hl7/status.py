"""The HL7 part of `ctgcad agent status`."""

import sqlite3
from collections.abc import Iterator
from datetime import datetime

from pydantic import AwareDatetime, BaseModel

from onprem_agent.hl7.settings import Hl7Settings


class Hl7Report(BaseModel):
    """What only the running agent knows. Messages are counted since it started."""

    connections: int = 0
    used: int = 0
    ignored: int = 0
    repeated: int = 0
    refused: int = 0
    last_received_at: AwareDatetime | None = None
    last_acknowledged_at: dict[str, AwareDatetime | None] = {}


class WithheldResult(BaseModel):
    patient: str
    """The pseudonym that it was filed under, which may be a baby's."""
    name: str
    cause: str


class Queue(BaseModel):
    waiting: int
    oldest_s: float | None


class Hl7Status(Hl7Report):
    is_listening: bool
    held_results: int
    withheld_results: list[WithheldResult]
    queues: dict[str, Queue]

    def describe(self) -> Iterator[str]:
        if self.is_listening:
            yield (
                f"HL7 in      {self.used} used, {self.ignored} ignored, {self.repeated} repeated, "
                f"{self.refused} refused; {self.connections} connections; last {_when(self.last_received_at)}"
            )
            yield f"HL7 results {self.held_results} waiting for their patient"
        for each in self.withheld_results:
            yield f"Withheld    {each.name} of {each.patient}: {each.cause}"
        for name, queue in self.queues.items():
            age = "" if queue.oldest_s is None else f", the oldest for {queue.oldest_s:.0f} s"
            last = _when(self.last_acknowledged_at.get(name))
            yield f"HL7 out     {name}: {queue.waiting} waiting{age}; last acknowledged {last}"


def read_hl7_status(
    connection: sqlite3.Connection, settings: Hl7Settings, report: Hl7Report, now: float
) -> Hl7Status:
    withheld = connection.execute(
        "SELECT patient, name, withheld_because AS cause FROM hl7_results"
        " WHERE withheld_because IS NOT NULL ORDER BY stored_at"
    ).fetchall()
    waiting = connection.execute(
        "SELECT receiver, count(*), min(queued_at) FROM hl7_outbox WHERE notice IS NOT NULL GROUP BY receiver"
    ).fetchall()
    queues = {name: Queue(waiting=count, oldest_s=round(now - at, 1)) for name, count, at in waiting}
    return Hl7Status(
        **report.model_dump(),
        is_listening=settings.listen is not None,
        held_results=connection.execute("SELECT count(*) FROM hl7_results WHERE is_held").fetchone()[0],
        withheld_results=[WithheldResult(**row) for row in withheld],
        queues={name: Queue(waiting=0, oldest_s=None) for name in settings.receivers} | queues,
    )


def _when(moment: datetime | None) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M:%S}" if moment else "none since the start"
