"""Four plain labours whose course is the same for every seed."""

import numpy as np

from ctgcad.recording import SAMPLE_RATE_HZ
from ctgcad.simulator.curves import Curve, add_bump, ease, moments_s, noise, sample_times_s, seeded

SCENARIOS = ("normal", "late-decelerations", "bradycardia", "signal-loss")

TROUBLE_STARTS_S = 27 * 60
"""When the bradycardia or the loss of signal begins; halfway through, in a recording too short for that."""


def scenario_channels(scenario: str, duration_s: float, seed: int) -> dict[str, Curve]:
    random, time_s = seeded(scenario, seed), sample_times_s(duration_s)
    uc = 12 + 1.5 * noise(random, time_s, 150) + 1.1 * noise(random, time_s, 2)
    level = random.uniform(130, 144) + 1.5 * noise(random, time_s, 400)
    swing = (
        1.3 * noise(random, time_s, 22) + 2.2 * noise(random, time_s, 7) + 1.8 * noise(random, time_s, 2.5)
    )
    swing = (swing + 0.7 * noise(random, time_s, 0.7)) * (1.2 + 0.15 * noise(random, time_s, 500))
    for peak_s in moments_s(random, duration_s, first_s=60, every_s=(150, 200)):
        add_bump(uc, peak_s, random.uniform(80, 100), random.uniform(45, 70))
        if scenario == "late-decelerations":
            nadir_s = peak_s + random.uniform(38, 46)
            add_bump(level, nadir_s, random.uniform(100, 120), -random.uniform(25, 45))
    if scenario == "late-decelerations":
        level += 10
        swing *= 0.75
    else:
        for peak_s in moments_s(random, duration_s, first_s=200, every_s=(90, 560)):
            add_bump(level, peak_s, random.uniform(40, 75), random.uniform(19, 30))

    if scenario == "bradycardia":
        depth = _trouble(time_s, duration_s, lasts_s=12 * 60)
        level += depth * (75 + 3 * noise(random, time_s, 50) - level)
        swing *= 1 - 0.55 * depth
    fhr = level + swing
    for start_s in moments_s(random, duration_s, first_s=300, every_s=(120, 600)):
        start = int(start_s * SAMPLE_RATE_HZ)
        fhr[start : start + random.integers(2, 24)] = np.nan
    if scenario == "signal-loss":
        fhr[_trouble(time_s, duration_s, lasts_s=20 * 60) > 0] = np.nan

    return {"fhr": fhr, "uc": uc}


def _trouble(time_s: Curve, duration_s: float, *, lasts_s: float) -> Curve:
    """From 0 outside an episode to 1 within it, with a slope at each side."""
    every_s = 40 * 60
    first_s = TROUBLE_STARTS_S if duration_s >= TROUBLE_STARTS_S + 8 * 60 else duration_s / 2
    episode, since_s = np.divmod(time_s - first_s, every_s)
    is_last = first_s + (episode + 1) * every_s + 8 * 60 > duration_s
    recovery = np.where(is_last, 0, ease((since_s - lasts_s + 90) / 90))
    return np.where(episode >= 0, ease(since_s / 50) - recovery, 0)
