"""Whose samples are whose. The answer depends on the current facts, and never on their order of arrival."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from ctgcad.cloud.facts import Fact, Identity, Merge


@dataclass(frozen=True)
class Owned:
    """A run of one recording's samples that is one woman's."""

    first_sample: int
    end_sample: int | None
    """None runs to the recording's end."""
    patient: str
    is_stand_in: bool


class Merges:
    def __init__(self, facts: Iterable[Fact]) -> None:
        self._into: dict[str, str] = {}
        for fact in oldest_first(facts):
            if isinstance(fact.statement, Merge) and fact.statement.merged != fact.patient:
                self._into.pop(fact.statement.merged, None)
                if self.survivor(fact.patient) == fact.statement.merged:
                    # It reverses an earlier merge.
                    del self._into[fact.patient]
                self._into[fact.statement.merged] = fact.patient

    def survivor(self, patient: str) -> str:
        while patient in self._into:
            patient = self._into[patient]
        return patient


def oldest_first(facts: Iterable[Fact]) -> list[Fact]:
    return sorted(facts, key=lambda fact: (fact.version, fact.fact_id))


def divide(as_sent: Owned, sample_count: int, identities: Iterable[Fact], merges: Merges) -> list[Owned]:
    """The recording's runs, in order. `as_sent` is what its chunks said, and `identities` name it."""
    claims = [as_sent] + [
        Owned(said.first_sample, said.end_sample, fact.patient, said.is_stand_in)
        for fact in oldest_first(identities)
        if isinstance(said := fact.statement, Identity)
    ]
    edges = {edge for claim in claims for edge in (claim.first_sample, claim.end_sample or 0)}
    owned: list[Owned] = []
    for edge in sorted(edge for edge in edges if edge < max(sample_count, 1)):
        claim = [each for each in claims if each.first_sample <= edge < (each.end_sample or edge + 1)][-1]
        patient = merges.survivor(claim.patient)
        if owned and owned[-1].patient == patient:
            continue
        if owned:
            owned[-1] = replace(owned[-1], end_sample=edge)
        owned.append(Owned(edge, None, patient, claim.is_stand_in and patient == claim.patient))
    return owned
