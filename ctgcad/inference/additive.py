"""A weighted sum of features, so that each one's part in an answer is exact."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from ctgcad.clinical import ClinicalContext
from ctgcad.features import FeatureSet, feature_names, measure
from ctgcad.features.wording import describe, finding_of
from ctgcad.inference.folder import Stored
from ctgcad.inference.scorer import Inputs
from ctgcad.interpretation import Reading

WEIGHTS_FILE = "weights.json"


class Term(Stored):
    """Adds `weight * (feature - centre)`, with the feature held to the range seen in training."""

    weight: float
    centre: float
    lowest: float
    highest: float


class Weights(Stored):
    feature_set: FeatureSet
    terms: dict[str, Term]

    @model_validator(mode="after")
    def _has_known_features(self) -> Self:
        if unknown := sorted(self.terms.keys() - feature_names(self.feature_set)):
            raise ValueError(f"there is no feature {unknown[0]}")
        return self


def prepare_features(feature_set: FeatureSet, reading: Reading, context: ClinicalContext) -> Inputs:
    return {name: np.array(value) for name, value in measure(feature_set, reading, context).items()}


class AdditiveScorer:
    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._weights = Weights.model_validate_json(files[WEIGHTS_FILE])
        rows = [
            (term.weight, term.centre, term.lowest, term.highest) for term in self._weights.terms.values()
        ]
        self._weight, self._centre, self._lowest, self._highest = np.reshape(rows, (-1, 4)).T

    def prepare(self, reading: Reading, context: ClinicalContext) -> Inputs:
        return prepare_features(self._weights.feature_set, reading, context)

    def score(self, inputs: Inputs) -> float:
        return float(np.nansum(self._parts(inputs)))

    def explain(self, inputs: Inputs) -> list[tuple[str, float]]:
        totals = defaultdict[str, float](float)
        for name, part in zip(self._weights.terms, self._parts(inputs).tolist(), strict=True):
            if not np.isnan(part):
                totals[finding_of(name)] += part
        values = {name: float(value) for name, value in inputs.items()}
        return [(describe(finding, values, total > 0), total) for finding, total in totals.items()]

    def _parts(self, inputs: Inputs) -> NDArray[np.float64]:
        """NaN for an unknown feature, which then counts as average."""
        values = np.array([inputs[name] for name in self._weights.terms], dtype=np.float64)
        return np.asarray(self._weight * (values.clip(self._lowest, self._highest) - self._centre))
