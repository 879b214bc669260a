"""Evaluates a recipe or a trained model, from a folder of records to a report."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ctgcad.inference import RiskModel
from sagemaker_jobs.data import outcomes
from sagemaker_jobs.data.labours import Labours, require_both_classes
from sagemaker_jobs.evaluation import ward
from sagemaker_jobs.evaluation.cross_validation import Plan, Repeat, apply_model, cross_validate
from sagemaker_jobs.evaluation.report import (
    EvaluationRun,
    OutcomeFigures,
    Predictions,
    can_be_judged,
    judge,
    judge_subset,
)
from sagemaker_jobs.progress import Progress
from sagemaker_jobs.training.recipes.recipe import Recipe


class TraceReport(EvaluationRun):
    withheld_count: int
    """Records that end with no risk, or with none unless it is high. They are scored on their last signal."""
    seen_in_training_count: int
    outcomes: list[OutcomeFigures]
    replays: list[ward.Replay]


@dataclass(frozen=True)
class Evaluation:
    report: TraceReport
    predictions: list[Predictions]


def evaluate(
    data: Labours,
    subject: Recipe | RiskModel,
    plan: Plan,
    progress: Progress,
    *,
    work_folder: Path | None = None,
    as_on_ward: bool = False,
) -> Evaluation:
    warnings, seen_count = list(data.warnings), 0
    if isinstance(subject, RiskModel):
        target = outcomes.by_label(subject.description.outcome)
        require_both_classes(data, target, 2)
        repeats = apply_model(data, subject, plan, progress)
        name, version, settings = (
            subject.identity.name,
            subject.identity.version,
            subject.description.trained_on.settings,
        )
        seen_count = sum(labour.fingerprint in subject.training_fingerprints for labour in data.labours)
        if seen_count:
            warnings.append(
                f"{seen_count} of these {len(data.labours)} records were used to train this model, "
                "so the figures are optimistic; cross-validate with --recipe instead"
            )
    else:
        target, name, version, settings = subject.target, subject.name, None, subject.settings
        repeats = cross_validate(data, subject, plan, progress, work_folder)

    predictions = []
    for each in (Predictions.of(repeats, reported) for reported in outcomes.reported_with(target)):
        if can_be_judged(each.labels):
            predictions.append(each)
        else:
            counts = f"{each.labels[0].sum()} of {len(data.labours)} records"
            warnings.append(f"no figures for {each.target.label}: {counts} have it")
    report = TraceReport(
        method="trained model" if version else "cross-validation",
        recipe=name,
        model_version=version,
        settings=settings,
        folds=None if version else plan.folds,
        repeats=plan.repeats,
        seed=plan.seed,
        labels_shuffled=plan.shuffle_labels,
        snapshot=data.snapshot,
        record_count=len(data.labours),
        skipped=data.skipped,
        warnings=warnings,
        withheld_count=sum(labour.is_withheld for labour in data.labours),
        seen_in_training_count=seen_count,
        outcomes=_figures(data, repeats, predictions, progress, as_on_ward=as_on_ward),
        replays=_replays(repeats, predictions, progress) if as_on_ward else [],
    )
    return Evaluation(report, predictions)


def _figures(
    data: Labours,
    repeats: Sequence[Repeat],
    predictions: Sequence[Predictions],
    progress: Progress,
    *,
    as_on_ward: bool,
) -> list[OutcomeFigures]:
    scores = predictions[0].scores
    subsets = {"risk not withheld": np.where([labour.is_withheld for labour in data.labours], np.nan, scores)}
    if as_on_ward:
        subsets |= ward.score_variants(repeats, progress)
        for name, is_member in ward.SUBGROUPS.items():
            subsets[name] = np.where([is_member(labour) for labour in data.labours], scores, np.nan)
    return [
        judge(
            each,
            data.labours,
            [judge_subset(name, each.labels, own, data.labours) for name, own in subsets.items()],
        )
        for each in predictions
    ]


def _replays(
    repeats: Sequence[Repeat], predictions: Sequence[Predictions], progress: Progress
) -> list[ward.Replay]:
    """Of the first repeat only, since a replay reads each labour some 70 times."""
    warnings = ward.replay_labours(repeats[0], progress)
    return [
        ward.summarise_replay(each.target.label, alert, each.labels[0], minutes)
        for each in predictions
        for alert, minutes in warnings.items()
    ]
