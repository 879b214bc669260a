import numpy as np
import pytest

from tests.interpretation.traces import Trace, every, verdict

CONTRACTIONS_S = every(180, 80)
NORMAL = ("normal", "baseline_normal")
REPETITIVE = ("suspicious", "repetitive_decelerations")
LATE = ("pathological", "repetitive_late_decelerations")


def labour(**details):
    return Trace(**details).contract(CONTRACTIONS_S)


def test_a_normal_trace_says_why():
    assert labour().variable([3000]).read().figo.reasons == [
        "Normal baseline of 140 bpm (minutes 50 to 60).",
        "Normal variability of 10 bpm (minutes 50 to 60).",
        "Decelerations are not repetitive: 1 variable (minutes 30 to 60).",
    ]


def test_an_abnormal_trace_gives_the_gravest_reason_first_and_no_reassurance():
    assert labour(baseline_bpm=170).shift(-90, 2800, 420).read().figo.reasons == [
        "Prolonged deceleration from 170 to about 76 bpm for 7 minutes (minutes 46 to 54).",
        "Tachycardia: the baseline is 170 bpm, above 160 (minutes 0 to 60).",
    ]


@pytest.mark.parametrize(
    ("variability_bpm", "expected"),
    [
        (4.5, ("pathological", "reduced_variability")),
        (5.5, NORMAL),
        (24, NORMAL),
        (27, ("pathological", "increased_variability")),
    ],
)
def test_variability_is_normal_from_5_to_25(variability_bpm, expected):
    reading = Trace(variability_bpm=variability_bpm).read()
    assert reading.measures.variability_bpm == pytest.approx(variability_bpm, rel=0.06)
    assert verdict(reading) == expected


@pytest.mark.parametrize(
    ("bpm", "minutes", "expected"),
    [
        (3, 49, ("suspicious", "reduced_variability")),
        (3, 51, ("pathological", "reduced_variability")),
        (35, 29, ("suspicious", "increased_variability")),
        (35, 31, ("pathological", "increased_variability")),
    ],
)
def test_abnormal_variability_must_last(bpm, minutes, expected):
    reading = Trace(90).vary(bpm, 5400 - 60 * minutes).read()
    assert verdict(reading) == expected
    assert reading.figo.findings[0].start_s == 5400 - 60 * minutes


def test_one_livelier_minute_does_not_restart_the_clock_but_a_waking_spell_does():
    assert Trace(variability_bpm=3).vary(10, 1800, 1860).read().figo.category == "pathological"
    assert Trace(variability_bpm=3).vary(10, 1500, 2100).read().figo.category == "suspicious"


def test_variability_that_has_come_back_is_normal():
    assert verdict(Trace(75, variability_bpm=3).vary(10, 3600).read()) == NORMAL


def test_a_gap_does_not_prove_that_variability_stayed_reduced():
    assert Trace(variability_bpm=3).lose(300, 2900).read().figo.category == "suspicious"


@pytest.mark.parametrize(
    ("length_s", "variability_bpm", "expected"),
    [
        (170, 10, NORMAL),
        (200, 10, ("suspicious", "prolonged_deceleration")),
        (290, 10, ("suspicious", "prolonged_deceleration")),
        (315, 10, ("pathological", "deceleration_over_5_min")),
        (190, 2, ("suspicious", "prolonged_deceleration")),
        (220, 2, ("pathological", "reduced_variability_in_deceleration")),
    ],
)
def test_one_long_deceleration(length_s, variability_bpm, expected):
    trace = labour().shift(-60, 3000, length_s).vary(variability_bpm, 3000, 3000 + length_s)
    assert verdict(trace.read()) == expected


@pytest.mark.parametrize(("ended_min_ago", "category"), [(28, "pathological"), (32, "normal")])
def test_a_long_deceleration_counts_for_half_an_hour(ended_min_ago, category):
    assert Trace().shift(-60, 3200 - 60 * ended_min_ago, 400).read().figo.category == category


@pytest.mark.parametrize(("back_s", "category"), [(6, "pathological"), (30, "normal")])
def test_a_few_seconds_at_the_baseline_do_not_end_a_deceleration(back_s, category):
    trace = Trace().shift(-60, 3000, 170, return_s=3).shift(-60, 3170 + back_s, 170, onset_s=3)
    assert trace.read().figo.category == category


def test_a_fall_that_is_still_under_way_is_mentioned():
    assert "The heart rate is down now" in Trace().shift(-60, 3540).read().figo.reasons[-1]


@pytest.mark.parametrize(
    ("among_last_10", "expected"), [([0, 3, 6, 8], NORMAL), ([0, 1, 2, 4, 6, 8], REPETITIVE)]
)
def test_repetitive_means_with_over_half_of_the_contractions(among_last_10, expected):
    assert verdict(labour().variable(CONTRACTIONS_S[-10:][among_last_10]).read()) == expected


@pytest.mark.parametrize(("interval_s", "expected"), [(600, NORMAL), (240, REPETITIVE)])
def test_with_no_toco_the_usual_pace_of_contractions_is_assumed(interval_s, expected):
    assert verdict(Trace().variable(every(interval_s)).read()) == expected


@pytest.mark.parametrize(("count", "expected"), [(5, NORMAL), (6, REPETITIVE)])
def test_a_toco_that_shows_too_many_contractions_does_not_hide_repetition(count, expected):
    trace = Trace().contract(every(60, 20), length_s=50).variable(CONTRACTIONS_S[-10:][:count])
    assert verdict(trace.read()) == expected


def test_variable_decelerations_stay_suspicious_however_long_they_repeat():
    assert verdict(labour().variable(CONTRACTIONS_S).read()) == REPETITIVE


@pytest.mark.parametrize(
    ("count", "variability_bpm", "category"),
    [(10, 10, "suspicious"), (11, 10, "pathological"), (7, 3, "suspicious"), (8, 3, "pathological")],
)
def test_late_decelerations_must_repeat_for_30_minutes_or_20_on_a_flat_trace(
    count, variability_bpm, category
):
    reading = labour().vary(variability_bpm, 1500).late(CONTRACTIONS_S[-count:]).read()
    assert reading.figo.category == category
    if category == "pathological":
        assert verdict(reading) == LATE
        assert reading.figo.findings[0].start_s == pytest.approx(CONTRACTIONS_S[-count], abs=15)


def test_late_decelerations_with_under_half_of_the_contractions_are_not_repetitive():
    assert verdict(labour().late(CONTRACTIONS_S[::3]).read()) == NORMAL


def test_repetitive_prolonged_decelerations_are_pathological():
    trace = labour()
    for peak_s in CONTRACTIONS_S[::2]:
        trace.shift(-45, peak_s - 10, 200)
    assert verdict(trace.read()) == LATE


@pytest.mark.parametrize(
    ("height_bpm", "cycles", "minutes", "expected"),
    [
        (10, 4, 33, ("pathological", "sinusoidal")),
        (10, 4, 28, ("suspicious", "possibly_sinusoidal")),
        (10, 4, 8, NORMAL),
        (5.5, 3, 40, ("pathological", "sinusoidal")),
        (28, 5, 40, ("pathological", "sinusoidal")),
        (4, 4, 40, ("suspicious", "reduced_variability")),
        (34, 4, 40, ("pathological", "increased_variability")),
        (10, 2.5, 40, ("suspicious", "nearly_sinusoidal")),
        (10, 1.3, 40, NORMAL),
        (10, 5.5, 40, ("suspicious", "nearly_sinusoidal")),
        (10, 7, 40, NORMAL),
    ],
)
def test_sinusoidal_pattern(height_bpm, cycles, minutes, expected):
    reading = Trace().wave(height_bpm, cycles, 3600 - 60 * minutes).read()
    assert verdict(reading) == expected
    assert reading.measures.sinusoidal is (expected[1] == "sinusoidal")


def test_a_sinusoidal_pattern_is_seen_through_noise_dropouts_and_a_wandering_pace():
    trace = Trace(45, variability_bpm=0)
    cycles = np.cumsum(4 + 0.5 * np.sin(trace.time_s / 100)) / 240
    trace.level += 5 * np.sin(2 * np.pi * cycles) + np.random.default_rng(1).normal(0, 1, len(cycles))
    for start_s in every(400):
        trace.lose(start_s, start_s + 6)
    assert verdict(trace.read()) == ("pathological", "sinusoidal")


def test_a_wave_with_accelerations_or_rough_variability_is_not_sinusoidal():
    assert not Trace().wave(10, 4, 0).shift(25, 2400, 40).read().measures.sinusoidal
    assert verdict(Trace().wave(10, 4, 0).vary(10, 0).read()) == NORMAL


def test_stv_is_the_mean_step_in_pulse_interval_without_decelerations_or_lost_minutes():
    trace = Trace(variability_bpm=0)
    trace.level += 4 * (np.arange(len(trace.level)) // 15 % 2)
    trace.variable([1000, 2000]).vary(60, 3000, 3020).lose(3020, 3060)
    assert trace.read().measures.stv_ms == pytest.approx(60_000 / 140 - 60_000 / 144, abs=0.01)
