"""A demonstration, and no evaluation: how splitting images instead of records yields 98% from nothing.

Each record gives two Morse scalograms that are almost alike. The "model" only looks up the nearest image.
"""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ctgcad.inference.network_inputs import NetworkInputs
from sagemaker_jobs.data.folds import assign_folds
from sagemaker_jobs.data.labours import Labours, labels_of, require_both_classes
from sagemaker_jobs.data.outcomes import ACIDAEMIA
from sagemaker_jobs.evaluation.report import Figures
from sagemaker_jobs.progress import Progress

NOTICE = "DEMONSTRATION OF A LEAK. A figure split by image does not apply to a new patient."

_FOLDS = 10
_REPEATS = 10
_IMAGES = NetworkInputs(
    window_minutes=15, images=("morse-55", "morse-60"), image_size=32, images_as="channels"
)


class Trial(Figures):
    split_by: Literal["image", "record"]
    labels_shuffled: bool
    accuracy: float


class Demonstration(Figures):
    format_version: Literal[1] = 1
    notice: str = NOTICE
    record_count: int
    majority_accuracy: float
    """What always answering with the more common class would score."""
    trials: list[Trial]


def demonstrate(data: Labours, seed: int, progress: Progress) -> Demonstration:
    require_both_classes(data, ACIDAEMIA, 2)
    images = [
        _IMAGES.prepare(each.reading, each.context)["image"] for each in progress(data.labours, "Images")
    ]
    pixels = np.moveaxis(np.concatenate(images), -1, 1).reshape(2 * len(images), -1).astype(np.float32)
    labels, random = labels_of(data.labours, ACIDAEMIA), np.random.default_rng(seed)
    groups: dict[Literal["image", "record"], list[object]] = {
        "image": list(range(len(pixels))),
        "record": [labour.group for labour in data.labours for _ in range(2)],
    }
    trials = []
    for split_by, own_groups in groups.items():
        for is_shuffled in (False, True):
            accuracies = []
            for _ in range(_REPEATS):
                own_labels = (random.permutation(labels) if is_shuffled else labels).repeat(2)
                folds = assign_folds(own_labels, own_groups, _FOLDS, random)
                accuracies.append(np.mean(own_labels[_nearest_in_other_folds(pixels, folds)] == own_labels))
            trials.append(Trial(split_by=split_by, labels_shuffled=is_shuffled, accuracy=np.mean(accuracies)))
    majority = max(labels.mean(), 1 - labels.mean())
    return Demonstration(record_count=len(labels), majority_accuracy=majority, trials=trials)


def _nearest_in_other_folds(pixels: NDArray[np.float32], folds: NDArray[np.intp]) -> NDArray[np.intp]:
    nearest, norms = np.zeros(len(pixels), dtype=np.intp), np.square(pixels).sum(axis=1)
    for is_test in (folds == fold for fold in np.unique(folds)):
        nearest[is_test] = np.where(is_test, np.inf, norms - 2 * pixels[is_test] @ pixels.T).argmin(axis=1)
    return nearest
