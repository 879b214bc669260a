"""How an ultrasound transducer spoils a heart rate. Both functions change the curve in place."""

import numpy as np

from ctgcad.recording import SAMPLE_RATE_HZ
from ctgcad.simulator.curves import Curve

RANGE_BPM = (50, 240)


def lose_signal(
    random: np.random.Generator, bpm: Curve, share: float, slowing: Curve, longest_s: float = 120
) -> None:
    """Most gaps last seconds and a few a minute or two. They come twice as often where `slowing` is 1."""
    lost = np.zeros(len(bpm), dtype=bool)
    odds = (1 + slowing).cumsum()
    to_lose = int(share * len(bpm))
    while to_lose > 0:
        middle = int(odds.searchsorted(random.uniform(0, odds[-1])))
        half = round(min(random.lognormal(np.log(5), 1.2), longest_s) * SAMPLE_RATE_HZ / 2)
        gap = lost[max(middle - half, 0) : middle + half + 1]
        to_lose -= int((~gap).sum())
        gap[:] = True
    bpm[lost] = np.nan


def add_spikes(random: np.random.Generator, bpm: Curve) -> None:
    """Up to two seconds of a false rate, every one to five minutes: halved, doubled or simply wrong."""
    count = int(len(bpm) / SAMPLE_RATE_HZ / random.uniform(60, 300))
    for start in random.uniform(0, len(bpm), count).astype(int):
        spike = bpm[start : start + random.integers(1, 2 * SAMPLE_RATE_HZ + 1)]
        spike[:] = (spike * random.choice([0.5, 2, random.uniform(0.6, 1.4)])).clip(*RANGE_BPM)
