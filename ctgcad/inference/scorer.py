"""What every kind of model does: prepare its inputs from a reading, and score them."""

from typing import Any, Protocol, TypeAlias

from numpy.typing import NDArray

from ctgcad.clinical import ClinicalContext
from ctgcad.errors import CtgError
from ctgcad.interpretation import Reading

Inputs: TypeAlias = dict[str, NDArray[Any]]


class TooLittleSignalError(CtgError):
    pass


class Scorer(Protocol):
    def prepare(self, reading: Reading, context: ClinicalContext) -> Inputs: ...

    def score(self, inputs: Inputs) -> float:
        """Higher is worse. The scale is the scorer's own."""

    def explain(self, inputs: Inputs) -> list[tuple[str, float]]:
        """Findings in words, each with what it adds to the score of an average training labour."""
