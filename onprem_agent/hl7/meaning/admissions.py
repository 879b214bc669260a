"""What an ADT message says: who moved, or which identifier became which."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from onprem_agent.hl7.meaning.people import Identifier, Location, choose_identifier, list_identifiers
from onprem_agent.hl7.meaning.times import Times
from onprem_agent.hl7.parsing import DELETED, Fault, MessageError, Segment
from onprem_agent.hl7.settings import Hl7Settings
from onprem_agent.store.movements import MovementKind

MOVES: dict[str, MovementKind] = {
    "A01": "admit",
    "A04": "admit",
    "A02": "transfer",
    "A17": "transfer",
    "A06": "transfer",
    "A07": "transfer",
    "A03": "discharge",
    "A08": "seen",
    "A31": "seen",
    "A11": "cancel_admit",
    "A12": "cancel_transfer",
    "A13": "cancel_discharge",
}
RENAMINGS: dict[str, Literal["merge", "change"]] = {"A40": "merge", "A34": "merge", "A47": "change"}
UPDATES = ("A08", "A31")
_PV1_TIME_FIELDS = {"admit": 44, "discharge": 45}


@dataclass(frozen=True)
class Move:
    kind: MovementKind
    at: datetime
    entered_at: datetime | None


@dataclass(frozen=True)
class Rename:
    kind: Literal["merge", "change"]
    old: Identifier
    at: datetime


def read_move(event: str, evn: Segment, pv1: Segment, location: Location, times: Times) -> Move | None:
    kind = MOVES[event]
    if not location.text and kind in ("admit", "transfer", "seen"):
        if pv1.value(3) == DELETED:
            kind = "admit" if kind == "admit" else "transfer"
        elif event in ("A02", "A17"):
            raise MessageError("PV1-3 does not say where she moved to", Fault.REQUIRED_FIELD_MISSING)
        else:
            return None
    if event in UPDATES and pv1.value(45) not in ("", DELETED):
        # The details of a visit that is over still give its last bed.
        return None
    entered_at = times.moment(evn, 2)
    at = times.moment(evn, 6)
    if at is None and kind in _PV1_TIME_FIELDS:
        at = times.moment(pv1, _PV1_TIME_FIELDS[kind])
    return Move(kind, at or entered_at or times.sent_at, entered_at)


def read_rename(
    event: str, evn: Segment, pid: Segment, mrg: Segment, settings: Hl7Settings, times: Times
) -> Rename | None:
    """None if it is about another kind of identifier than the one that the agent goes by."""
    if not list_identifiers(mrg, 1):
        raise MessageError("MRG-1 holds no earlier identifier", Fault.REQUIRED_FIELD_MISSING)
    new, old = choose_identifier(pid, 3, settings), choose_identifier(mrg, 1, settings)
    if new is None or old is None or old.value == new.value:
        return None
    other_kinds = {(each.authority, each.type) for each in list_identifiers(pid, 3)}
    other_kinds.remove((new.authority, new.type))
    if (old.type and new.type and old.type != new.type) or (old.authority, old.type) in other_kinds:
        return None
    return Rename(RENAMINGS[event], old, times.moment(evn, 6) or times.moment(evn, 2) or times.sent_at)
