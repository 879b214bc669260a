"""The form in which a guideline is written down."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from ctgcad.assessment import Assessment, GuidelineCategory

Grade: TypeAlias = Literal["normal", "suspicious", "pathological", "unknown"]
"""`unknown` is a feature that could not be measured. It counts as suspicious on a readable trace."""


class Row(NamedTuple):
    grade: Grade
    applies: bool
    text: str


Feature: TypeAlias = Callable[[Assessment], Sequence[Row]]
"""The rows for one feature of the trace, gravest first. The first that applies grades it."""


@dataclass(frozen=True)
class Table:
    title: str
    features: tuple[Feature, ...]
    categories: Mapping[str, GuidelineCategory]
    """The guideline's word for a severity, where it has one of its own."""
    labels: Mapping[Grade, str]
    """What goes before a reason of each grade."""
    two_suspicious_are_pathological: bool = False


def minutes(length_s: float) -> str:
    figure = f"{length_s / 60:.0f}" if length_s >= 600 else f"{round(length_s / 60, 1):g}"
    return "1 minute" if figure == "1" else f"{figure} minutes"
