"""Five classifiers, fitted by scikit-learn and kept as plain arrays, so that a model needs no pickle."""

import warnings
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from scipy.special import softmax
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import chi2
from sklearn.naive_bayes import GaussianNB
from sklearn.neural_network import MLPClassifier
from sklearn.tree import DecisionTreeClassifier

from sagemaker_jobs.training.recipes.settings import Classifier
from sagemaker_jobs.training.tabular.table import CLASSES

Arrays: TypeAlias = dict[str, NDArray[Any]]

_SELECTED_FEATURES = 15
_NEIGHBOURS = 5


def fit(classifier: Classifier, values: NDArray[np.float64], classes: NDArray[np.intp], seed: int) -> Arrays:
    """Scales to 0..1, keeps the 15 best features by chi-squared, and oversamples the rarer classes."""
    scaling = {
        "lowest": values.min(axis=0),
        "span": np.where(np.ptp(values, axis=0) > 0, np.ptp(values, axis=0), 1),
    }
    merit = np.nan_to_num(chi2((values - scaling["lowest"]) / scaling["span"], classes)[0])
    scaling["selected"] = np.sort(np.argsort(-merit)[:_SELECTED_FEATURES])
    random, counts = np.random.default_rng(seed), np.bincount(classes)
    extra = [
        random.choice(np.flatnonzero(classes == index), counts.max() - count)
        for index, count in enumerate(counts)
    ]
    rows = np.concatenate([np.arange(len(classes)), *extra])
    return scaling | fit_classifier(classifier, _scaled(scaling, values)[rows], classes[rows], seed)


def predict(classifier: Classifier, arrays: Arrays, values: NDArray[np.float64]) -> NDArray[np.float64]:
    return class_probabilities(classifier, arrays, _scaled(arrays, values))


def fit_classifier(
    classifier: Classifier, values: NDArray[np.float64], classes: NDArray[np.intp], seed: int
) -> Arrays:
    if classifier == "neighbours":
        return {"rows": values, "classes": classes}
    if classifier == "bayes":
        bayes = GaussianNB().fit(values, classes)
        return {"means": bayes.theta_, "variances": bayes.var_, "priors": bayes.class_prior_}
    if classifier == "mlp":
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            mlp = MLPClassifier(random_state=seed).fit(values, classes)
        return dict(
            zip(("hidden", "output", "hidden_bias", "output_bias"), mlp.coefs_ + mlp.intercepts_, strict=True)
        )
    if classifier == "tree":
        return _flatten([DecisionTreeClassifier(random_state=seed).fit(values, classes).tree_])
    return _flatten([each.tree_ for each in RandomForestClassifier(random_state=seed).fit(values, classes)])


def class_probabilities(
    classifier: Classifier, arrays: Arrays, values: NDArray[np.float64]
) -> NDArray[np.float64]:
    """A column for each of `CLASSES`."""
    if classifier == "neighbours":
        nearest = np.argsort(cdist(values, arrays["rows"]), kind="stable")[:, :_NEIGHBOURS]
        return np.asarray(np.eye(len(CLASSES))[arrays["classes"][nearest]].mean(axis=1))
    if classifier == "bayes":
        surprise = (values[:, None] - arrays["means"]) ** 2 / arrays["variances"] + np.log(
            arrays["variances"]
        )
        return np.asarray(softmax(np.log(arrays["priors"]) - surprise.sum(axis=2) / 2, axis=1))
    if classifier == "mlp":
        hidden = np.maximum(values @ arrays["hidden"] + arrays["hidden_bias"], 0)
        return np.asarray(softmax(hidden @ arrays["output"] + arrays["output_bias"], axis=1))
    nodes = np.tile(arrays["roots"], (len(values), 1))
    for _ in range(arrays["depth"]):
        asked = np.take_along_axis(values.astype(np.float32), arrays["feature"][nodes], axis=1)
        nodes = np.where(asked <= arrays["threshold"][nodes], arrays["left"][nodes], arrays["right"][nodes])
    return np.asarray(arrays["shares"][nodes].mean(axis=1))


def _scaled(scaling: Mapping[str, NDArray[Any]], values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(((values - scaling["lowest"]) / scaling["span"])[:, scaling["selected"]])


def _flatten(trees: list[Any]) -> Arrays:
    """All the nodes in one list. A leaf leads to itself, so every walk can take the same number of steps."""
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])

    def children(side: str) -> NDArray[np.intp]:
        own = [np.where(tree.feature < 0, np.arange(tree.node_count), getattr(tree, side)) for tree in trees]
        return np.concatenate([root + nodes for root, nodes in zip(roots, own, strict=True)])

    return {
        "roots": roots,
        "depth": np.array(max(tree.max_depth for tree in trees)),
        "left": children("children_left"),
        "right": children("children_right"),
        "feature": np.concatenate([tree.feature.clip(0) for tree in trees]),
        "threshold": np.concatenate([tree.threshold for tree in trees]),
        "shares": np.concatenate([tree.value[:, 0] for tree in trees]),
    }
