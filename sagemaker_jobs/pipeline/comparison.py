"""The report on a candidate that a person reads before approving it."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from ctgcad.assessment import ModelIdentity

LEAST_OF_EACH_CLASS = 5
"""With fewer held-out cases or controls than this, no comparison is made."""


class _FrozenModel(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Performance(_FrozenModel):
    model: ModelIdentity
    auc: float
    brier_score: float
    sensitivity: float
    """At the model's own alert threshold, as is `specificity`."""
    specificity: float
    withheld_count: int
    """Held-out records for which this model gave no risk."""


class Comparison(_FrozenModel):
    """Both models on the same records: held out, and given a risk by both."""

    format_version: Literal[1] = 1
    outcome: str
    record_count: int
    case_count: int
    seen_count: int
    """Held-out records left out because one of the models was trained on that woman."""
    candidate: Performance
    current: Performance
    current_version: str
    """Its version in the registry."""
    auc_gain: float
    auc_gain_interval: tuple[float, float]
    """95%, from resampling the same patients for both models."""
