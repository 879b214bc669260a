"""The pipeline's last job: scores the candidate and the current model on records that neither was trained on.

It runs in the serving image, so a candidate that reaches the registry is one that an endpoint can load.
"""

import os
import sys
import tarfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ctgcad.assessment import Risk
from ctgcad.cloud import registry
from ctgcad.errors import CtgError
from ctgcad.inference import RiskModel, load_model
from sagemaker_jobs.data.labours import Labour, load_labours
from sagemaker_jobs.data.outcomes import by_label
from sagemaker_jobs.evaluation.metrics import auc, auc_gain
from sagemaker_jobs.pipeline.comparison import LEAST_OF_EACH_CLASS, Comparison, Performance
from sagemaker_jobs.pipeline.processing import run_job


def compare(
    candidate: RiskModel, current: RiskModel, current_version: str, labours: Sequence[Labour]
) -> Comparison:
    outcome = candidate.description.outcome
    if current.description.outcome != outcome:
        raise CtgError(
            f"the candidate estimates {outcome}, but the current model {current.description.outcome}"
        )
    models = (candidate, current)
    seen_women, risks = set(), {}
    for labour in labours:
        reading = labour.reading
        if any(model.has_trained_on(reading) for model in models):
            seen_women.add(labour.group)
        risks[labour.name] = [model.estimate(reading, labour.context) for model in models]
    unseen = [labour for labour in labours if labour.group not in seen_women]
    scored = [labour for labour in unseen if all(risk.probability is not None for risk in risks[labour.name])]
    labels = [bool(by_label(outcome).of(labour.outcome)) for labour in scored]
    if min(labels.count(True), labels.count(False)) < LEAST_OF_EACH_CLASS:
        raise CtgError(
            f"too few held-out records: {labels.count(True)} with {outcome} and {labels.count(False)} "
            f"without, after leaving out {len(labours) - len(unseen)} that a model was trained on and "
            f"{len(unseen) - len(scored)} with no risk; it needs {LEAST_OF_EACH_CLASS} of each"
        )
    answers = [[risks[labour.name][index] for labour in scored] for index in range(len(models))]
    performances = [
        _performance(
            model, labels, answers[index], sum(risks[each.name][index].probability is None for each in unseen)
        )
        for index, model in enumerate(models)
    ]
    gain = auc_gain(
        labels, _probabilities(answers[0]), _probabilities(answers[1]), [each.group for each in scored]
    )
    return Comparison(
        outcome=outcome,
        record_count=len(scored),
        case_count=sum(labels),
        seen_count=len(labours) - len(unseen),
        candidate=performances[0],
        current=performances[1],
        current_version=current_version,
        auc_gain=gain.value,
        auc_gain_interval=(gain.low, gain.high),
    )


def _probabilities(risks: Sequence[Risk]) -> list[float]:
    return [risk.probability for risk in risks if risk.probability is not None]


def _performance(
    model: RiskModel, labels: Sequence[bool], risks: Sequence[Risk], withheld_count: int
) -> Performance:
    is_case, is_flagged = np.array(labels), np.array([risk.high for risk in risks])
    probabilities = np.array(_probabilities(risks))
    return Performance(
        model=model.identity,
        auc=auc(is_case, probabilities),
        brier_score=float(np.mean((probabilities - is_case) ** 2)),
        sensitivity=float(is_flagged[is_case].mean()),
        specificity=float(1 - is_flagged[~is_case].mean()),
        withheld_count=withheld_count,
    )


def evaluate(folder: Path) -> None:
    unpacked = folder / "candidate" / "model"
    with tarfile.open(folder / "candidate" / "model.tar.gz") as archive:
        archive.extractall(unpacked, filter="data")
    # The entry point unpacked the current model's serving archive here, to run this code from it.
    current = load_model(folder.parent / "release" / "model")
    holdout = load_labours(folder / "holdout")
    for warning in holdout.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    report = compare(
        load_model(unpacked), current, os.environ["CURRENT_VERSION"], holdout.labours
    ).model_dump_json()
    (folder / "evaluation").mkdir(exist_ok=True)
    (folder / "evaluation" / registry.COMPARISON_FILE).write_text(report, encoding="utf-8")
    print(report)


if __name__ == "__main__":
    run_job(evaluate)
