"""The figures of an evaluation. Each is a mean over the repeats."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from sagemaker_jobs.data.labours import Labour, labels_of
from sagemaker_jobs.data.outcomes import Target
from sagemaker_jobs.evaluation import metrics
from sagemaker_jobs.evaluation.cross_validation import Repeat
from sagemaker_jobs.training.calibrating import REPORTED_SPECIFICITIES

_CONFUSION_SPECIFICITY = 0.78
_LEAST_OF_EACH_CLASS = 2


class Figures(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class OperatingPoint(Figures):
    target_specificity: float
    sensitivity_on_roc: float
    """Read from the tested records' ROC curve at the target."""
    sensitivity: float
    """With the threshold that was fitted in training for the target, as is `specificity`."""
    specificity: float


class Confusion(Figures):
    true_positive: float
    false_negative: float
    false_positive: float
    true_negative: float


class Subset(Figures):
    """No AUC is given with fewer than two records of a class."""

    name: str
    record_count: int
    case_count: int
    auc: float | None
    auc_interval: tuple[float, float] | None


class OutcomeFigures(Figures):
    outcome: str
    case_count: int
    control_count: int
    auc: float
    auc_interval: tuple[float, float]
    operating_points: list[OperatingPoint]
    accuracy: float
    """At the fitted threshold for specificity 0.78, as are `quality_index` and `confusion`."""
    quality_index: float
    """The geometric mean of sensitivity and specificity."""
    confusion: Confusion
    brier_score: float
    brier_score_of_prevalence: float
    """What giving everyone the same probability would score."""
    signal_loss_auc: float
    fhr_sd_auc: float
    auc_gain_over_fhr_sd: float
    auc_gain_interval: tuple[float, float]
    auc_with_withheld_at_median: float
    """With each record whose risk would be withheld given the median score of the others."""
    subsets: list[Subset]


class EvaluationRun(Figures):
    """What was evaluated, and how."""

    format_version: Literal[1] = 1
    method: Literal["cross-validation", "trained model"]
    recipe: str
    model_version: str | None
    settings: dict[str, str]
    folds: int | None
    repeats: int
    seed: int
    labels_shuffled: bool
    snapshot: str
    record_count: int
    skipped: dict[str, int]
    warnings: list[str]


class ClassFigures(Figures):
    name: str
    row_count: int
    auc: float
    """Of this class against the other two."""
    auc_interval: tuple[float, float]
    sensitivity: float
    f1: float
    predicted_as: list[float]
    """This class's row of the confusion matrix."""


class TableReport(EvaluationRun):
    accuracy: float
    macro_f1: float
    brier_score: float
    classes: list[ClassFigures]


@dataclass(frozen=True)
class Predictions:
    """For one outcome. Arrays have a row for each repeat and a column for each record."""

    target: Target
    labels: NDArray[np.bool_]
    scores: NDArray[np.float64]
    probabilities: NDArray[np.float64]
    flags: dict[float, NDArray[np.bool_]]
    """By the specificity that the threshold was fitted for."""

    @classmethod
    def of(cls, repeats: Sequence[Repeat], target: Target) -> Self:
        scores = np.array([repeat.scores for repeat in repeats])
        fits = [[model.description.calibrations[target.label] for model in each.models] for each in repeats]
        probabilities = [
            [fit.probability(score) for fit, score in zip(*rows, strict=True)]
            for rows in zip(fits, scores, strict=True)
        ]
        flags = {
            specificity: scores > np.array([[fit.threshold(specificity) for fit in row] for row in fits])
            for specificity in REPORTED_SPECIFICITIES
        }
        labels = np.array([labels_of(repeat.labours, target) for repeat in repeats])
        return cls(target, labels, scores, np.array(probabilities), flags)


def can_be_judged(labels: NDArray[np.bool_]) -> bool:
    return bool(min(labels.sum(axis=-1).min(), (~labels).sum(axis=-1).min()) >= _LEAST_OF_EACH_CLASS)


def judge(predictions: Predictions, labours: Sequence[Labour], subsets: list[Subset]) -> OutcomeFigures:
    labels, scores = predictions.labels, predictions.scores
    groups = [labour.group for labour in labours]
    fhr_sd = [labour.controls["recorded_sd_bpm"] for labour in labours]
    auc, gain = metrics.auc_estimate(labels, scores, groups), metrics.auc_gain(labels, scores, fhr_sd, groups)
    points = {
        specificity: OperatingPoint(
            target_specificity=specificity,
            sensitivity_on_roc=metrics.sensitivity_at(labels, scores, specificity),
            sensitivity=flags[labels].mean(),
            specificity=1 - flags[~labels].mean(),
        )
        for specificity, flags in predictions.flags.items()
    }
    flags, point = predictions.flags[_CONFUSION_SPECIFICITY], points[_CONFUSION_SPECIFICITY]
    is_withheld = np.array([labour.is_withheld for labour in labours])
    median = 0 if is_withheld.all() else np.median(scores[:, ~is_withheld])
    return OutcomeFigures(
        outcome=predictions.target.label,
        case_count=labels[0].sum(),
        control_count=(~labels[0]).sum(),
        auc=auc.value,
        auc_interval=(auc.low, auc.high),
        operating_points=list(points.values()),
        accuracy=np.mean(flags == labels),
        quality_index=np.sqrt(point.sensitivity * point.specificity),
        confusion=Confusion(
            true_positive=np.sum(flags & labels) / len(labels),
            false_negative=np.sum(~flags & labels) / len(labels),
            false_positive=np.sum(flags & ~labels) / len(labels),
            true_negative=np.sum(~flags & ~labels) / len(labels),
        ),
        brier_score=np.mean((predictions.probabilities - labels) ** 2),
        brier_score_of_prevalence=labels.var(),
        signal_loss_auc=metrics.auc(labels, [labour.controls["signal_lost_share"] for labour in labours]),
        fhr_sd_auc=metrics.auc(labels, fhr_sd),
        auc_gain_over_fhr_sd=gain.value,
        auc_gain_interval=(gain.low, gain.high),
        auc_with_withheld_at_median=metrics.auc(labels, np.where(is_withheld, median, scores)),
        subsets=subsets,
    )


def judge_subset(
    name: str, labels: NDArray[np.bool_], scores: NDArray[np.float64], labours: Sequence[Labour]
) -> Subset:
    """Of the records whose score is not NaN."""
    is_in = ~np.isnan(scores[0])
    labels, groups = labels[:, is_in], [labours[index].group for index in np.flatnonzero(is_in).tolist()]
    auc = metrics.auc_estimate(labels, scores[:, is_in], groups) if can_be_judged(labels) else None
    return Subset(
        name=name,
        record_count=len(groups),
        case_count=round(labels.sum() / len(labels)),
        auc=auc.value if auc else None,
        auc_interval=(auc.low, auc.high) if auc else None,
    )
