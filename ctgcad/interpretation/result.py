"""What the rules make of one fetus's trace."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ctgcad.assessment import Event, FetalChannel, Figo, Measures, Quality
from ctgcad.recording import Signal


@dataclass(frozen=True, eq=False)
class Reading:
    """Arrays are on the input's 4 Hz grid; times in seconds count from the start of the whole recording."""

    fetus: int
    channels: list[FetalChannel]
    first_sample: int
    recorded_fhr: Signal
    """This fetus's samples as recorded, from whichever channel carried them."""
    fhr: Signal
    """Cleaned: short gaps filled, NaN in longer ones."""
    sample_quality: NDArray[np.uint8]
    """A `ctgcad.cleaning.SampleQuality` for each sample."""
    uc: Signal
    baseline: Signal
    baseline_bpm: float | None
    quality: Quality
    measures: Measures
    events: list[Event]
    figo: Figo
    warnings: list[str]
