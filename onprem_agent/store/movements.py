"""What an admission system says, and the stays that follow from it. The order of arrival never matters."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

LONGEST_STAY_S = 30 * 86400
"""A stay in one bed whose end never arrives names nobody after this long."""

MovementKind = Literal[
    "seen", "admit", "transfer", "discharge", "cancel_admit", "cancel_transfer", "cancel_discharge"
]
_ORDER_IN_ONE_MOMENT = ("seen", "admit", "transfer", "discharge")


@dataclass(frozen=True)
class Place:
    bed: str
    station: str | None = None


@dataclass(frozen=True)
class Movement:
    """`patient` and `visit` are pseudonyms, and times are seconds since 1970."""

    kind: MovementKind
    """`seen` says where she is, but not since when. A cancellation undoes her latest event of its kind."""
    patient: str
    at: float
    place: Place | None = None
    """Where she is afterwards, if that is one of our beds."""
    visit: str | None = None
    entered_at: float | None = None
    """When staff entered it. This orders the events of one moment."""


@dataclass(frozen=True)
class Renaming:
    """After a `merge` both pseudonyms are hers. After a `change`, `old` may be given to someone else."""

    kind: Literal["merge", "change", "cancel"]
    old: str
    new: str
    at: float


@dataclass(frozen=True)
class Stay:
    patient: str
    from_s: float
    until_s: float
    is_firm: bool = True
    """An admission or a transfer began it."""
    station: str | None = None


def current_patient(patient: str, at: float, renamings: Sequence[Renaming]) -> str:
    """Today's pseudonym of the woman who had `patient` at that time."""
    unused = sorted(_uncancelled(renamings), key=lambda each: (each.at, each.old, each.new))
    while True:
        own = [each for each in unused if each.old == patient]
        later = [each for each in own if each.at >= at]
        earlier = [each for each in own if each.kind == "merge" and not _is_reversed(each, renamings)]
        if not later and not earlier:
            return patient
        step = later[0] if later else earlier[-1]
        unused.remove(step)
        patient, at = step.new, max(at, step.at)


def stays_of(patient: str, movements: Iterable[Movement]) -> list[tuple[Place, Stay]]:
    """One woman's stays, as if nobody else had come to her beds."""
    stays: list[tuple[Place, Stay]] = []
    latest: Movement | None = None
    for movement in in_force(movements):
        if latest and not _follows(movement, latest):
            continue
        if stays and stays[-1][1].until_s > movement.at:
            stays[-1] = stays[-1][0], replace(stays[-1][1], until_s=movement.at)
        if movement.place and movement.kind != "discharge":
            stay = Stay(patient, movement.at, movement.at + LONGEST_STAY_S, movement.kind != "seen")
            stays.append((movement.place, stay))
        latest = movement
    return [(place, stay) for place, stay in stays if stay.until_s > stay.from_s]


def occupancy(stays: Iterable[Stay]) -> list[Stay]:
    """One bed's stays, oldest first. They overlap only where nothing shows which woman was there.

    An arrival ends the stay before it, because the message that she left may be late or lost.
    """
    stays = sorted(stays, key=lambda stay: (stay.from_s, stay.patient))
    firm = [stay for stay in stays if stay.is_firm]
    kept, next_arrival_s, arrival_s = [], math.inf, math.inf
    for stay in reversed(stays):
        if stay.from_s < arrival_s:
            next_arrival_s = arrival_s
        if stay.is_firm:
            arrival_s = stay.from_s
        elif any(other.from_s == stay.from_s for other in firm):
            continue
        kept.append(replace(stay, until_s=min(stay.until_s, next_arrival_s)))
    return kept[::-1]


def _follows(movement: Movement, latest: Movement) -> bool:
    if movement.kind == "seen":
        # Details are often changed after a discharge, and still give her last bed.
        return False
    return movement.kind != "discharge" or _may_be_one_visit(movement, latest)


def _may_be_one_visit(first: Movement, second: Movement) -> bool:
    return first.visit is None or second.visit is None or first.visit == second.visit


def _order(movement: Movement) -> tuple[float, float, int, str]:
    rank = _ORDER_IN_ONE_MOMENT.index(movement.kind.removeprefix("cancel_"))
    return movement.at, movement.entered_at or movement.at, rank, repr(movement)


def in_force(movements: Iterable[Movement]) -> list[Movement]:
    """In their order, without those that were cancelled."""
    ordered = sorted(movements, key=_order)
    kept = [each for each in ordered if not each.kind.startswith("cancel_")]
    for cancellation in (each for each in ordered if each.kind.startswith("cancel_")):
        undone = _undone_by(cancellation, kept)
        kept = [each for each in kept if each not in undone]
        if cancellation.place and cancellation.kind != "cancel_admit":
            # This places her even if her admission came before the agent was listening.
            kept = sorted([*kept, replace(cancellation, kind="seen")], key=_order)
    return kept


def _undone_by(cancellation: Movement, movements: Sequence[Movement]) -> list[Movement]:
    kind = cancellation.kind.removeprefix("cancel_")
    entered_before = [
        each
        for each in movements
        if _may_be_one_visit(each, cancellation)
        and (each.entered_at or -math.inf) <= (cancellation.entered_at or math.inf)
    ]
    candidates = [each for each in entered_before if each.kind == kind and each.at <= cancellation.at]
    if not candidates:
        return []
    latest = candidates[-1]
    if (
        kind == "transfer"
        and latest.place
        and latest.place == cancellation.place
        and latest.at < cancellation.at
    ):
        # She is to be where this transfer put her, so the cancelled one has not arrived yet.
        return []
    undone = [each for each in candidates if (each.at, each.place) == (latest.at, latest.place)]
    if kind == "admit":
        again_s = min(
            (each.at for each in movements if each.kind == kind and each.at > latest.at), default=math.inf
        )
        moves = [each for each in entered_before if each.kind in ("seen", "transfer")]
        undone += [each for each in moves if latest.at <= each.at < again_s]
    return undone


def _uncancelled(renamings: Sequence[Renaming]) -> list[Renaming]:
    return [
        each
        for each in renamings
        if each.kind != "cancel"
        and not any(
            other.kind == "cancel" and (other.old, other.new) == (each.old, each.new) and other.at >= each.at
            for other in renamings
        )
    ]


def _is_reversed(merge: Renaming, renamings: Sequence[Renaming]) -> bool:
    return any(
        (other.old, other.new) == (merge.new, merge.old) and other.at > merge.at
        for other in _uncancelled(renamings)
    )
