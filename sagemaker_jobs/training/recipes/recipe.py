"""What training and evaluation need of a recipe."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ctgcad.clinical import ClinicalContext
from ctgcad.inference.folder import Kind
from ctgcad.inference.scorer import Inputs
from ctgcad.interpretation import Reading
from sagemaker_jobs.data.labours import Labour
from sagemaker_jobs.data.outcomes import Target
from sagemaker_jobs.progress import Progress


@dataclass(frozen=True)
class Example:
    labour: Labour
    windows: Sequence[Inputs]
    """The first is what a served model sees. Any others are extra slices, for training alone."""


@dataclass(frozen=True)
class Fitted:
    kind: Kind
    files: dict[str, bytes]
    unseen_scores: NDArray[np.float64]
    """For each example, a score from weights that were not fitted to it; NaN where there is none."""
    choices: dict[str, str]
    """What the fit decided for itself."""


class Recipe(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def target(self) -> Target: ...

    @property
    def settings(self) -> dict[str, str]:
        """Everything that decides the result, besides the data and the seed."""

    @property
    def default_repeats(self) -> int: ...

    def prepare(self, reading: Reading, context: ClinicalContext) -> list[Inputs]:
        """One record's windows. Nothing is fitted here, and no outcome is seen."""

    def fit(self, examples: Sequence[Example], seed: int, progress: Progress) -> Fitted: ...
