"""The Morlet scalogram of 90 minutes, against PyWavelets."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pywt

import ctgcad
from benchmarks.data_sets import find_data_set
from benchmarks.measuring import Row, median_times_s, peak_allocated_mb
from ctgcad.images.wavelets import MORLET_SCALES, real_transform
from ctgcad.recording import Signal

_SAMPLES = 90 * 60 * 4


def measure() -> Iterable[Row]:
    recordings = map(ctgcad.read, sorted(find_data_set("ctu-uhb").glob("*.hea")))
    fhr = np.nan_to_num(next(each for each in recordings if each.sample_count >= _SAMPLES).fhr[:_SAMPLES])
    longer = np.tile(fhr, 10)

    def peer() -> Signal:
        return np.asarray(pywt.cwt(fhr, np.array(MORLET_SCALES), "morl", method="fft")[0])

    error = np.abs(real_transform(fhr) - peer()).max() / np.abs(peer()).max()
    ours_s, peer_s = median_times_s(lambda: real_transform(fhr), peer)
    ours_mb, longer_mb = (peak_allocated_mb(partial(real_transform, each)) for each in (fhr, longer))
    yield Row(
        work="Scalogram of 90 min, scales 10 to 99",
        ours=f"{ours_s * 1e3:.1f} ms",
        peer=f'`pywt.cwt(method="fft")`, {peer_s * 1e3:.0f} ms',
        result=f"{peer_s / ours_s:.1f} times faster, within {error:.4%} of its peak",
        target="16 times faster, within 0.1%",
        is_met=bool(peer_s >= 16 * ours_s and error <= 0.001),
        memory=f"{ours_mb:.0f} MB; peer {peak_allocated_mb(peer):.0f} MB",
    )
    longer_s, usual_s = median_times_s(lambda: real_transform(longer), lambda: real_transform(fhr))
    yield Row(
        work="Scalogram of 15 hours",
        ours=f"{longer_s * 1e3:.0f} ms",
        peer=f"ours for 90 min, {usual_s * 1e3:.1f} ms",
        result=f"{longer_s / usual_s:.1f} times the time, {longer_mb / ours_mb:.1f} times the memory",
        target="linear: at most 15 times",
        is_met=longer_s <= 15 * usual_s and longer_mb <= 15 * ours_mb,
        memory=f"{longer_mb:.0f} MB",
    )
