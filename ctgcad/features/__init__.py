"""Numbers that describe a labour, in named sets. NaN is a feature that the input does not show.

A model folder holds weights for features by name, so a name never changes its meaning.
"""

from typing import Literal, TypeAlias

import numpy as np

from ctgcad.clinical import ClinicalContext
from ctgcad.features.controls import control_features
from ctgcad.features.labour import labour_features
from ctgcad.features.published import established_features, hybrid_features, rcog_features
from ctgcad.interpretation import Reading, interpret
from ctgcad.interpretation.grid import SAMPLES_PER_MINUTE
from ctgcad.recording import Recording

FeatureSet: TypeAlias = Literal["labour", "hybrid", "rcog", "established", "controls"]

_SETS = {
    "labour": labour_features,
    "hybrid": hybrid_features,
    "rcog": rcog_features,
    "established": established_features,
    "controls": control_features,
}


def feature_names(feature_set: FeatureSet) -> list[str]:
    steady = Recording.from_channels("steady", np.full(SAMPLES_PER_MINUTE, 140))
    return list(measure(feature_set, interpret(steady)[0], steady.context))


def measure(feature_set: FeatureSet, reading: Reading, context: ClinicalContext) -> dict[str, float]:
    """The reading must have some signal in its last hour."""
    return _SETS[feature_set](reading, context)
