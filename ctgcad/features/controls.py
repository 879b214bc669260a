"""Two numbers that any model must beat."""

import numpy as np

from ctgcad.clinical import ClinicalContext
from ctgcad.features.window import HOUR
from ctgcad.interpretation import Reading


def control_features(reading: Reading, context: ClinicalContext) -> dict[str, float]:
    """The deviation is of the last 30 minutes' worth of samples as recorded, with no cleaning."""
    recorded = reading.recorded_fhr[~np.isnan(reading.recorded_fhr)][-HOUR // 2 :]
    return {
        "recorded_sd_bpm": float(recorded.std(dtype=np.float64)),
        "signal_lost_share": float(np.isnan(reading.recorded_fhr).mean()),
    }
