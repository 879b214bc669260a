"""The default recipe, a ridge regression of cord pH on features; and the controls, which fit nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls
from scipy.special import expit

from ctgcad.clinical import ClinicalContext
from ctgcad.features import FeatureSet
from ctgcad.inference.additive import WEIGHTS_FILE, Term, Weights, prepare_features
from ctgcad.inference.scorer import Inputs
from ctgcad.interpretation import Reading
from sagemaker_jobs.data import outcomes
from sagemaker_jobs.data.folds import fold_labours
from sagemaker_jobs.progress import Progress
from sagemaker_jobs.training.calibrating import rounded
from sagemaker_jobs.training.recipes.recipe import Example, Fitted
from sagemaker_jobs.training.recipes.settings import Settings

_Array: TypeAlias = NDArray[np.float64]

_PENALTIES = (10, 30, 100, 300)
_SEVERITIES = {
    "pH": lambda ph: -ph,
    # Gives little weight to whether a healthy baby's pH is 7.25 or 7.40.
    "softened pH < 7.15": lambda ph: expit((7.15 - ph) / 0.05),
}
_INNER_FOLDS = 5
_INNER_REPEATS = 3
_LEAST_KNOWN = 5


@dataclass(frozen=True)
class RidgeRecipe:
    """Each of the `labour` features is a warning sign, so its weight may be 0 but never negative.

    So the model cannot learn by chance that fever or meconium lowers the risk.
    """

    name: str = "default"
    feature_set: FeatureSet = "labour"
    target: outcomes.Target = outcomes.ACIDAEMIA
    default_repeats: int = 10

    @property
    def settings(self) -> dict[str, str]:
        return {"features": self.feature_set, "outcome": self.target.name}

    def adjusted(self, given: Settings) -> Self:
        given.allow_only(["outcome", "features"])
        target = outcomes.by_name(given.outcome) if given.outcome else self.target
        return replace(self, feature_set=given.features or self.feature_set, target=target)

    def prepare(self, reading: Reading, context: ClinicalContext) -> list[Inputs]:
        return [prepare_features(self.feature_set, reading, context)]

    def fit(self, examples: Sequence[Example], seed: int, progress: Progress) -> Fitted:
        """Inner folds choose among the candidates, and give the scores that calibrate the winner."""
        names = list(examples[0].windows[0])
        table = np.array([[example.windows[0][name] for name in names] for example in examples], dtype=float)
        labours = [example.labour for example in examples]
        ph = np.array([labour.ph for labour in labours])
        candidates = list(product(_SEVERITIES, _PENALTIES))
        unseen = np.zeros((len(candidates), len(examples)))
        random = np.random.default_rng(seed)
        for _ in range(_INNER_REPEATS):
            folds = fold_labours(labours, self.target, _INNER_FOLDS, random)
            for is_test in (folds == fold for fold in np.unique(folds)):
                scaling = _Scaling.of(table[~is_test])
                seen, tested = scaling.apply(table[~is_test]), scaling.apply(table[is_test])
                for scores, candidate in zip(unseen, candidates, strict=True):
                    scores[is_test] += tested @ self._solve(seen, ph[~is_test], *candidate) / _INNER_REPEATS
        # Agreement with pH itself is a steadier guide than an AUC on a few dozen cases.
        best = int(np.argmax([_standardised(scores) @ _standardised(-ph) for scores in unseen]))
        scaling = _Scaling.of(table)
        weights = self._solve(scaling.apply(table), ph, *candidates[best]) / scaling.spread
        terms = {
            name: Term(
                weight=rounded(weight), centre=rounded(centre), lowest=rounded(low), highest=rounded(high)
            )
            for name, weight, low, high, centre, _ in zip(names, weights, *scaling, strict=True)
            if weight
        }
        choices = {"regressed": candidates[best][0], "penalty": str(candidates[best][1])}
        return Fitted("additive", _encode(self.feature_set, terms), unseen[best], choices)

    def _solve(self, table: _Array, ph: _Array, severity: str, penalty: float) -> _Array:
        """The weights give scores with a deviation of 1, so that folds and candidates share a scale."""
        gram = table.T @ table + penalty * np.eye(table.shape[1])
        moments = table.T @ _standardised(_SEVERITIES[severity](ph))
        if self.feature_set == "labour":
            root = np.linalg.cholesky(gram)
            weights = nnls(root.T, np.linalg.solve(root, moments))[0]
        else:
            weights = np.linalg.solve(gram, moments).astype(np.float64)
        return np.asarray(weights / ((table @ weights).std() or 1))


@dataclass(frozen=True)
class ControlRecipe:
    name: str
    feature: str
    highest: float
    target: outcomes.Target = outcomes.ACIDAEMIA
    default_repeats: int = 1

    @property
    def settings(self) -> dict[str, str]:
        return {"outcome": self.target.name}

    def adjusted(self, given: Settings) -> Self:
        given.allow_only(["outcome"])
        return replace(self, target=outcomes.by_name(given.outcome)) if given.outcome else self

    def prepare(self, reading: Reading, context: ClinicalContext) -> list[Inputs]:
        return [prepare_features("controls", reading, context)]

    def fit(self, examples: Sequence[Example], seed: int, progress: Progress) -> Fitted:
        scores = np.array([example.windows[0][self.feature] for example in examples]).clip(0, self.highest)
        term = Term(weight=1, centre=0, lowest=0, highest=self.highest)
        return Fitted("additive", _encode("controls", {self.feature: term}), scores, {})


class _Scaling(NamedTuple):
    lowest: _Array
    highest: _Array
    centre: _Array
    spread: _Array

    @classmethod
    def of(cls, table: _Array) -> "_Scaling":
        """A feature that is almost never known, or never varies, becomes 0."""
        is_known = np.count_nonzero(~np.isnan(table), axis=0) >= _LEAST_KNOWN
        ordered = np.sort(np.where(is_known, table, 0), axis=0)
        counts = np.count_nonzero(~np.isnan(ordered), axis=0)
        lowest, highest = np.take_along_axis(
            ordered, np.array([counts // 100, counts - 1 - counts // 100]), 0
        )
        held = ordered.clip(lowest, highest)
        spread = np.where(highest > lowest, np.nanstd(held, axis=0), np.inf)
        return cls(lowest, highest, np.nanmean(held, axis=0), spread)

    def apply(self, table: _Array) -> _Array:
        return np.asarray(np.nan_to_num((table.clip(self.lowest, self.highest) - self.centre) / self.spread))


def _standardised(values: _Array) -> _Array:
    return np.asarray((values - values.mean()) / (values.std() or 1))


def _encode(feature_set: FeatureSet, terms: dict[str, Term]) -> dict[str, bytes]:
    return {
        WEIGHTS_FILE: Weights(feature_set=feature_set, terms=terms).model_dump_json(indent=1).encode() + b"\n"
    }
