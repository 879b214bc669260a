"""Trains and evaluates on the table. Duplicate rows always stay in one fold."""

import io
from itertools import product
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

import ctgcad
from ctgcad.errors import CtgError, describe_invalid
from ctgcad.inference.folder import ModelFolder, Provenance, Stored, encode_folder
from sagemaker_jobs.data.folds import assign_folds
from sagemaker_jobs.evaluation import metrics
from sagemaker_jobs.evaluation.cross_validation import Plan
from sagemaker_jobs.evaluation.report import ClassFigures, TableReport
from sagemaker_jobs.progress import Progress
from sagemaker_jobs.training.recipes.catalogue import TABULAR
from sagemaker_jobs.training.recipes.settings import Classifier, Settings
from sagemaker_jobs.training.tabular import classifiers
from sagemaker_jobs.training.tabular.table import CLASSES, Table

_ARRAYS_FILE = "classifier.npz"
_LEAST_OF_EACH_CLASS = 5


class _Description(Stored):
    name: str = TABULAR
    kind: Literal["table"] = "table"
    classifier: Classifier
    columns: list[str]
    trained_on: Provenance


def train_on_table(table: Table, settings: Settings) -> dict[str, bytes]:
    """The files of a model folder."""
    classifier = _classifier(settings)
    table.require_each_class(_LEAST_OF_EACH_CLASS)
    content = io.BytesIO()
    arrays = classifiers.fit(classifier, table.values, table.classes, settings.seed)
    np.savez_compressed(content, allow_pickle=False, **arrays)
    provenance = Provenance(
        snapshot=table.snapshot,
        record_count=len(table.classes),
        case_count=int(np.count_nonzero(table.classes)),
        skipped_count=table.skipped_count,
        seed=settings.seed,
        settings={"classifier": classifier},
        ctgcad_version=ctgcad.__version__,
    )
    description = _Description(classifier=classifier, columns=table.columns, trained_on=provenance)
    return encode_folder(description, {_ARRAYS_FILE: content.getvalue()})


def cross_validate_table(table: Table, settings: Settings, plan: Plan, progress: Progress) -> TableReport:
    classifier = _classifier(settings)
    table.require_each_class(max(_LEAST_OF_EACH_CLASS, plan.folds))
    classes, random = _classes(table, plan), np.random.default_rng(plan.seed)
    folds = [assign_folds(own, table.groups, plan.folds, random) for own in classes]
    probabilities = np.zeros((*classes.shape, len(CLASSES)))
    for repeat, fold in progress(list(product(range(plan.repeats), range(plan.folds))), "Folds"):
        is_test = folds[repeat] == fold
        arrays = classifiers.fit(classifier, table.values[~is_test], classes[repeat, ~is_test], plan.seed)
        probabilities[repeat, is_test] = classifiers.predict(classifier, arrays, table.values[is_test])
    return _report(table, classifier, plan, classes, probabilities)


def apply_table_model(table: Table, folder: ModelFolder, plan: Plan) -> TableReport:
    try:
        description = _Description.model_validate(folder.description)
    except ValidationError as error:
        raise CtgError(
            f"{folder.source}: damaged model, or from a newer ctgcad: {describe_invalid(error)}"
        ) from None
    if missing := [name for name in description.columns if name not in table.columns]:
        raise CtgError(f"{table.path}: the model needs a column named {missing[0]}")
    table.require_each_class(2)
    values = table.values[:, [table.columns.index(name) for name in description.columns]]
    arrays = dict(np.load(io.BytesIO(folder.files[_ARRAYS_FILE])))
    probabilities = np.array([classifiers.predict(description.classifier, arrays, values)] * plan.repeats)
    report = _report(table, description.classifier, plan, _classes(table, plan), probabilities)
    is_own = table.snapshot == description.trained_on.snapshot
    warnings = ["this table was used to train this model, so the figures are optimistic"] if is_own else []
    changes = {
        "method": "trained model",
        "model_version": folder.version,
        "folds": None,
        "warnings": warnings,
    }
    return report.model_copy(update=changes)


def _classifier(settings: Settings) -> Classifier:
    settings.allow_only(["classifier"])
    return settings.classifier or "forest"


def _classes(table: Table, plan: Plan) -> NDArray[np.intp]:
    """A row for each repeat."""
    classes = np.tile(table.classes, (plan.repeats, 1))
    return np.random.default_rng(plan.seed).permuted(classes, axis=1) if plan.shuffle_labels else classes


def _report(
    table: Table,
    classifier: Classifier,
    plan: Plan,
    classes: NDArray[np.intp],
    probabilities: NDArray[np.float64],
) -> TableReport:
    predicted, groups = probabilities.argmax(axis=-1), [str(group) for group in table.groups]
    figures = []
    for index, name in enumerate(CLASSES):
        is_own = classes == index
        auc = metrics.auc_estimate(is_own, probabilities[..., index], groups)
        figures.append(
            ClassFigures(
                name=name,
                row_count=is_own[0].sum(),
                auc=auc.value,
                auc_interval=(auc.low, auc.high),
                sensitivity=np.mean(predicted[is_own] == index),
                f1=2 * np.sum(predicted[is_own] == index) / (is_own.sum() + np.sum(predicted == index)),
                predicted_as=list(np.bincount(predicted[is_own], minlength=len(CLASSES)) / plan.repeats),
            )
        )
    return TableReport(
        method="cross-validation",
        recipe=TABULAR,
        model_version=None,
        settings={"classifier": classifier},
        folds=plan.folds,
        repeats=plan.repeats,
        seed=plan.seed,
        labels_shuffled=plan.shuffle_labels,
        snapshot=table.snapshot,
        record_count=len(table.classes),
        skipped={"with no class": table.skipped_count} if table.skipped_count else {},
        warnings=[],
        accuracy=np.mean(predicted == classes),
        macro_f1=np.mean([each.f1 for each in figures]),
        brier_score=np.square(probabilities - np.eye(len(CLASSES))[classes]).sum(axis=-1).mean(),
        classes=figures,
    )
