"""Turns scores of unseen records into probabilities and thresholds."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit

from ctgcad.inference.folder import Calibration

REPORTED_SPECIFICITIES = (0.78, 0.84, 0.90)
ALERT_SPECIFICITY = 0.90
# In log-odds for each standard deviation. A model with no skill gets a flat curve, never a reversed one.
_LEAST_SLOPE = 0.01


def calibrate(scores: NDArray[np.float64], labels: NDArray[np.bool_]) -> Calibration:
    """Platt's method, whose softened labels keep the fit finite with few cases or none."""
    case_count, control_count = labels.sum(), (~labels).sum()
    softened = np.where(labels, (case_count + 1) / (case_count + 2), 1 / (control_count + 2))
    centre, spread = scores.mean(), scores.std() or 1
    design = np.column_stack([(scores - centre) / spread, np.ones(len(scores))])

    def loss(line: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        log_odds = design @ line
        return np.sum(np.logaddexp(0, log_odds) - softened * log_odds), (expit(log_odds) - softened) @ design

    slope, intercept = minimize(loss, np.ones(2), jac=True, bounds=[(_LEAST_SLOPE, None), (None, None)]).x
    controls = scores[~labels] if control_count else scores
    return Calibration(
        slope=rounded(slope / spread),
        intercept=rounded(intercept - slope * centre / spread),
        thresholds={
            f"{specificity:.2f}": rounded(np.quantile(controls, specificity))
            for specificity in sorted({*REPORTED_SPECIFICITIES, ALERT_SPECIFICITY})
        },
    )


def rounded(value: float | np.floating) -> float:
    """To six figures, so that the last bits of one machine's arithmetic seldom change a model's version."""
    return float(f"{value:.6g}")
