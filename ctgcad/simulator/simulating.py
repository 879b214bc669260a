"""From a name and a seed to a recording."""

from dataclasses import dataclass

import numpy as np

from ctgcad.clinical import ClinicalContext
from ctgcad.errors import CtgError
from ctgcad.recording import Recording
from ctgcad.simulator.curves import Curve, sample_times_s, seeded
from ctgcad.simulator.doppler import add_spikes, lose_signal
from ctgcad.simulator.labour import Labour
from ctgcad.simulator.patterns import PATTERNS
from ctgcad.simulator.scenarios import SCENARIOS, scenario_channels

SIMULATED_WARNING = "This recording is simulated."
_MOST_SIGNAL_LOSS = 0.4


@dataclass(frozen=True)
class Draw:
    recording: Recording
    onset_s: float
    """Until then the labour is healthy."""
    established_s: float
    """When a moving baseline passes its limit, or the decelerations begin. Otherwise the onset."""
    fetus: int | None
    """The twin in trouble, if it is only one."""


def simulate(scenario: str, *, duration_s: float = 7200, seed: int = 0) -> Recording:
    """A labour with contractions about every three minutes, at a monitor's resolution of 0.25.

    - `normal` has accelerations and no decelerations.
    - `late-decelerations` has one after each contraction: suspicious, then pathological after 30 minutes.
    - `bradycardia` falls to about 75 bpm for 12 minutes from minute 27, and again every 40 minutes.
    - `signal-loss` loses the heart rate for 20 minutes from minute 27, and again every 40 minutes.

    The last episode of either lasts to the end. A name from `PATTERNS` gives that pattern's recording.
    """
    if scenario in PATTERNS:
        return draw_pattern(scenario, duration_s=duration_s, seed=seed).recording
    if scenario not in SCENARIOS:
        raise CtgError(f"scenario: choose from {', '.join([*SCENARIOS, *PATTERNS])}")
    return _recording(scenario, scenario_channels(scenario, duration_s, seed), ClinicalContext())


def draw_pattern(
    pattern: str,
    *,
    duration_s: float = 7200,
    seed: int = 0,
    onset_s: float | None = None,
    signal_loss: float = 0,
) -> Draw:
    """One of `PATTERNS`, with rates, depths, lengths and slopes that the seed chooses.

    The seed also puts the onset at 15 to 40 minutes, unless `onset_s` is given or the pattern is there
    on admission. `signal_loss`, up to 0.4, is the share of each fetal channel that is lost, and brings
    stray spikes with it. The labour beneath stays the same.
    """
    if pattern not in PATTERNS:
        raise CtgError(f"pattern: choose from {', '.join(PATTERNS)}")
    if not 0 <= signal_loss <= _MOST_SIGNAL_LOSS:
        raise CtgError(f"signal_loss: must be from 0 to {_MOST_SIGNAL_LOSS}")
    if onset_s is not None and not 0 <= onset_s < np.inf:
        raise CtgError("onset_s: must be 0 or more")
    labour = Labour(seeded(pattern, seed), sample_times_s(duration_s), onset_s)
    for step in PATTERNS[pattern]:
        step(labour)
    if signal_loss:
        for name, heart in labour.fetuses.items():
            lose_signal(labour.random, labour.shown[name], signal_loss, heart.slowing)
            add_spikes(labour.random, labour.shown[name])
    context = ClinicalContext(gestational_weeks=labour.gestational_weeks)
    recording = _recording(pattern, labour.shown, context)
    return Draw(recording, labour.onset_s, labour.onset_s + labour.build_up_s, labour.troubled_twin)


def _recording(name: str, channels: dict[str, Curve], context: ClinicalContext) -> Recording:
    rounded = {channel: np.round(curve * 4) / 4 for channel, curve in channels.items()}
    return Recording.from_channels(
        f"simulated-{name}", **rounded, context=context, warnings=(SIMULATED_WARNING,)
    )
