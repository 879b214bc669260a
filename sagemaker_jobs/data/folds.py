"""Stratified folds that keep one woman's records together."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sagemaker_jobs.data.labours import Labour, labels_of
from sagemaker_jobs.data.outcomes import SEVERE_ACIDAEMIA, Target


def assign_folds(
    strata: NDArray[Any], groups: Sequence[object], fold_count: int, random: np.random.Generator
) -> NDArray[np.intp]:
    """A fold for each record. Groups are assigned in turn, in the order of their highest stratum."""
    _, group_of = np.unique(np.array(groups), return_inverse=True)
    highest = np.zeros(group_of.max() + 1)
    np.maximum.at(highest, group_of, strata)
    order = np.lexsort((random.random(len(highest)), -np.bincount(group_of), -highest))
    fold_of_group = np.empty(len(order), dtype=np.intp)
    fold_of_group[order] = np.arange(len(order)) % fold_count
    return fold_of_group[group_of]


def fold_labours(
    labours: Sequence[Labour], target: Target, fold_count: int, random: np.random.Generator
) -> NDArray[np.intp]:
    """Each fold gets its share of the cases, and of the severe ones among them."""
    strata = labels_of(labours, target).astype(int) + labels_of(labours, SEVERE_ACIDAEMIA)
    return assign_folds(strata, [labour.group for labour in labours], fold_count, random)
