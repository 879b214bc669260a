"""Features against closed forms and plain loops."""

import math
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import welch

from ctgcad import ClinicalContext, Recording
from ctgcad.features import FeatureSet, feature_names, measure, variation
from ctgcad.interpretation import interpret
from ctgcad.simulator import simulate

SECONDS = np.arange(3600 * 4) / 4


def features_of(feature_set, fhr, uc=None, **context):
    reading = interpret(Recording.from_channels("x", fhr, uc))[0]
    return measure(feature_set, reading, ClinicalContext(**context))


def with_excursions(*excursions, ripple_bpm=2):
    """Each is a start, a length and a height, with 5 s flanks."""
    fhr = 140 + ripple_bpm * np.sin(2 * np.pi * SECONDS / 10)
    for start_s, length_s, bpm in excursions:
        fhr += np.interp(SECONDS - start_s, [-5, 0, length_s, length_s + 5], [0, bpm, bpm, 0])
    return fhr


def test_band_powers_match_welch():
    rate = 140 + np.random.default_rng(0).normal(size=2400)
    hz, density = welch(rate, 2, nperseg=256)
    for band, (low, high) in variation.BANDS_HZ.items():
        expected = density[(hz >= low) & (hz < high)].sum() * hz[1]
        assert variation.band_powers(rate, 2)[band] == pytest.approx(expected)


def test_approximate_entropy_matches_its_definition():
    rate = np.random.default_rng(0).normal(size=80).cumsum()

    def phi(length):
        patterns = [rate[i : i + length] for i in range(len(rate) - length + 1)]
        near = [np.mean([abs(a - b).max() <= 0.2 * rate.std() for b in patterns]) for a in patterns]
        return np.mean(np.log(near))

    assert variation.approximate_entropy(rate) == pytest.approx(phi(2) - phi(3))


def test_deceleration_capacity_matches_a_loop_and_avoids_gaps():
    rate = np.random.default_rng(0).normal(size=300).cumsum()
    rate[100:110] = np.nan
    falls = [rate[i - 8 : i].mean() - rate[i : i + 8].mean() for i in range(8, len(rate) - 7)]
    assert variation.deceleration_capacity(rate, 8) == pytest.approx(np.mean([f for f in falls if f > 0]) / 2)


def test_features_of_a_sine():
    fhr = 140 + 6 * np.sin(2 * np.pi * SECONDS / 15)
    hybrid, established, rcog = (features_of(name, fhr) for name in ("hybrid", "established", "rcog"))
    assert len(hybrid) == 15
    assert hybrid["baseline_bpm"] == pytest.approx(140, abs=1)
    assert hybrid["delta_bpm"] == pytest.approx(12, abs=0.1) == rcog["range_5_min_bpm"]
    assert hybrid["lf_power"] == pytest.approx(6**2 / 2, rel=0.02)
    assert hybrid["mf_power"] + hybrid["hf_power"] < 0.01
    assert rcog["narrow_range_share"] == rcog["wide_range_share"] == 0
    assert established["poincare_sd2_bpm"] == pytest.approx(6, rel=0.01)
    assert established["deceleration_area_bpm"] == pytest.approx(6 / math.pi, rel=0.2)
    assert features_of("controls", fhr)["recorded_sd_bpm"] == pytest.approx(6 / math.sqrt(2), rel=1e-3)


def test_interval_features_of_a_rate_that_alternates_each_epoch():
    features = features_of("hybrid", np.where(np.arange(14400) // 15 % 2, 150.0, 144.0))
    assert features["stv_ms"] == pytest.approx(60_000 / 144 - 400, rel=1e-3)
    assert features["interval_index"] == pytest.approx(0, abs=1e-3)
    assert features["long_term_irregularity_ms"] == pytest.approx(0, abs=1e-3)


def test_hybrid_counts_events_by_its_own_definitions():
    rises = [(2450, 25, 13), (2600, 25, 22), (2750, 5, 13)]
    dips = [(2900, 40, -25), (3100, 70, -14), (3350, 35, -14)]
    features = features_of("hybrid", with_excursions(*rises, *dips, ripple_bpm=0.5))
    counts = [features[name] for name in ("small_accelerations", "large_accelerations", "decelerations")]
    assert counts == [1, 1, 2]


def test_rcog_counts_long_decelerations():
    features = features_of("rcog", with_excursions((600, 40, 25), (1500, 50, -40), (2500, 150, -40)))
    assert [features[name] for name in ("accelerations", "decelerations", "long_decelerations")] == [1, 2, 1]


def test_a_smooth_deceleration_differs_from_a_lively_one():
    dips = [(start_s, 60, -40) for start_s in range(300, 3500, 300)]
    smooth, lively = (features_of("labour", with_excursions(*dips, ripple_bpm=bpm)) for bpm in (0.5, 7))
    assert smooth["hour_smooth_dip_share"] > 0.1 > 0.01 > lively["hour_smooth_dip_share"]
    assert smooth["hour_dip_smoothness"] > lively["hour_dip_smoothness"]


def test_a_filled_gap_does_not_pass_for_lost_variability():
    fhr = with_excursions(*[(start_s, 60, -40) for start_s in range(300, 3500, 300)], ripple_bpm=7)
    fhr[SECONDS % 30 < 10] = np.nan
    assert features_of("labour", fhr)["hour_smooth_dip_share"] < 0.01


def test_a_steady_pattern_reads_the_same_however_long_it_has_run():
    fhr = with_excursions(*[(start_s, 30, -45) for start_s in range(45, 3600, 120)])
    short, long = features_of("labour", fhr[-20 * 240 :]), features_of("labour", np.tile(fhr, 3))
    assert short == pytest.approx(long, rel=0.05, abs=0.05, nan_ok=True)


def test_nothing_before_the_last_hour_is_used():
    reading = interpret(simulate("late-decelerations", duration_s=7200))[0]
    earlier = np.arange(len(reading.fhr)) < 14400
    changed = replace(reading, fhr=np.where(earlier, np.float32(60), reading.fhr))
    expected = measure("labour", reading, ClinicalContext())
    assert measure("labour", changed, ClinicalContext()) == pytest.approx(expected, nan_ok=True)


def test_silence_at_the_end_is_no_feature():
    fhr = with_excursions((600, 60, -40), (1500, 60, -40))[: 40 * 240]
    trailing = features_of("labour", np.append(fhr, np.zeros(12 * 240)))
    assert trailing == pytest.approx(features_of("labour", fhr), abs=0.02, nan_ok=True)


@settings(max_examples=25)
@given(
    st.sampled_from(get_args(FeatureSet)),
    st.lists(st.tuples(st.sampled_from([0, 60, 140, 150, 210]), st.integers(1, 2000)), max_size=5),
)
@pytest.mark.filterwarnings("error")
def test_any_trace_with_some_signal_gives_the_same_names_and_no_infinity(feature_set, stretches):
    live = with_excursions()[:2400]
    features = features_of(feature_set, np.concatenate([live, *(np.full(n, bpm) for bpm, n in stretches)]))
    assert list(features) == feature_names(feature_set)
    assert not np.isinf(list(features.values())).any()
