"""Each row of each guideline, on both sides of its limit."""

import pytest

from tests.guidelines.assessments import PEAKS_S, assessed, by, concerning, early, late, prolonged, variable

NORMAL, SUSPICIOUS, PATHOLOGICAL = "normal", "suspicious", "pathological"
NO_TOCO = {"peaks_s": [], "contractions_per_10min": None}


def reduced(minutes, bpm=3):
    return {"variability_bpm": bpm, "reduced_variability_s": 60 * minutes}


def increased(minutes):
    return {"variability_bpm": 30, "increased_variability_s": 60 * minutes}


@pytest.mark.parametrize(
    ("trace", "nice", "nichd"),
    [
        ({}, NORMAL, "I"),
        ({"baseline_bpm": 99}, PATHOLOGICAL, "II"),
        ({"baseline_bpm": 100}, SUSPICIOUS, "II"),
        ({"baseline_bpm": 107}, SUSPICIOUS, "II"),
        ({"baseline_bpm": 108}, SUSPICIOUS, "I"),
        ({"baseline_bpm": 110}, NORMAL, "I"),
        ({"baseline_bpm": 160}, NORMAL, "I"),
        ({"baseline_bpm": 162}, PATHOLOGICAL, "I"),
        ({"baseline_bpm": 162.5}, PATHOLOGICAL, "II"),
        ({"baseline_bpm": None}, SUSPICIOUS, "II"),
        ({"baseline_rise_bpm": 19}, NORMAL, "I"),
        ({"baseline_rise_bpm": 20}, SUSPICIOUS, "I"),
        ({"variability_bpm": None}, SUSPICIOUS, "II"),
        ({"variability_bpm": 5}, NORMAL, "II"),
        ({"variability_bpm": 6}, NORMAL, "I"),
        ({"variability_bpm": 25}, NORMAL, "I"),
        (reduced(29), NORMAL, "II"),
        (reduced(30), SUSPICIOUS, "II"),
        (reduced(50), SUSPICIOUS, "II"),
        (reduced(51), PATHOLOGICAL, "II"),
        (reduced(12, bpm=1), SUSPICIOUS, "II"),
        (reduced(14) | {"end_s": 900, "peaks_s": PEAKS_S[:4]}, SUSPICIOUS, "II"),
        (increased(10), SUSPICIOUS, "II"),
        (increased(11), PATHOLOGICAL, "II"),
        ({"sinusoidal_s": 19 * 60}, PATHOLOGICAL, "II"),
        ({"sinusoidal_s": 20 * 60}, PATHOLOGICAL, "III"),
        ({"contractions_per_10min": 4.9}, NORMAL, "I"),
        ({"contractions_per_10min": 5}, SUSPICIOUS, "I"),
        ({"longest_contraction_s": 119}, NORMAL, "I"),
        ({"longest_contraction_s": 120}, SUSPICIOUS, "I"),
        ({"contractions_per_10min": 6, "longest_contraction_s": 150}, SUSPICIOUS, "I"),
        ({"contractions_per_10min": 6, "baseline_bpm": 105}, PATHOLOGICAL, "II"),
        ({"acute_bradycardia_s": 179}, NORMAL, "II"),
        ({"acute_bradycardia_s": 180}, PATHOLOGICAL, "II"),
        ({"acute_bradycardia_s": 600} | reduced(5, bpm=1), PATHOLOGICAL, "III"),
        ({"baseline_bpm": 105} | reduced(5, bpm=1), PATHOLOGICAL, "III"),
        ({"baseline_bpm": 105} | reduced(5), SUSPICIOUS, "II"),
        ({"dips": early(PEAKS_S)}, NORMAL, "I"),
        ({"dips": variable(PEAKS_S)}, NORMAL, "II"),
        ({"dips": variable(PEAKS_S[-3:-2])}, NORMAL, "II"),
        ({"dips": variable(PEAKS_S[:12])}, NORMAL, "I"),
        ({"dips": concerning(PEAKS_S[-2:])}, NORMAL, "II"),
        ({"dips": concerning(PEAKS_S[-10:])}, SUSPICIOUS, "II"),
        ({"dips": concerning(PEAKS_S[-11:])}, PATHOLOGICAL, "II"),
        ({"dips": concerning(PEAKS_S[-11:])} | NO_TOCO, PATHOLOGICAL, "II"),
        ({"dips": concerning(PEAKS_S[-11:]), "peaks_s": range(30, 3600, 60)}, PATHOLOGICAL, "II"),
        ({"dips": concerning(PEAKS_S[-8::3])}, NORMAL, "II"),
        ({"dips": concerning(PEAKS_S[::3])}, SUSPICIOUS, "II"),
        ({"dips": concerning(PEAKS_S[::3])} | NO_TOCO, SUSPICIOUS, "II"),
        ({"dips": concerning(PEAKS_S[:12])}, NORMAL, "I"),
        ({"dips": late(PEAKS_S[-3:-2])}, PATHOLOGICAL, "II"),
        ({"dips": late(PEAKS_S[:5])}, NORMAL, "I"),
        ({"dips": late(PEAKS_S[-3:-2], onset_s=15)}, NORMAL, "II"),
        ({"dips": late(PEAKS_S[-5:], lag_s=10)}, SUSPICIOUS, "II"),
        ({"dips": late(PEAKS_S, is_timed=False)} | NO_TOCO, PATHOLOGICAL, "II"),
        ({"dips": prolonged(3000, 179)}, NORMAL, "II"),
        ({"dips": prolonged(3000, 180)}, PATHOLOGICAL, "II"),
        ({"dips": late(PEAKS_S[-4:], bpm=6)} | reduced(20, bpm=1), PATHOLOGICAL, "III"),
        ({"dips": late(PEAKS_S[-4:], bpm=6)} | reduced(20), PATHOLOGICAL, "II"),
        ({"dips": variable(PEAKS_S[-4:])} | reduced(20, bpm=1), SUSPICIOUS, "III"),
        ({"dips": variable(PEAKS_S[-3:])} | reduced(20, bpm=1), SUSPICIOUS, "II"),
        ({"dips": variable(PEAKS_S[-4:-2]) + late(PEAKS_S[-2:])} | reduced(20, bpm=1), PATHOLOGICAL, "III"),
        ({"dips": early(PEAKS_S)} | reduced(20, bpm=1), SUSPICIOUS, "II"),
    ],
)
def test_the_category(trace, nice, nichd):
    assessment = assessed(**trace)
    assert (by("nice", assessment).category, by("nichd", assessment).category) == (nice, nichd)


@pytest.mark.parametrize(("count", "category"), [(1, NORMAL), (10, SUSPICIOUS), (11, PATHOLOGICAL)])
def test_the_2022_text_lets_late_decelerations_repeat_for_30_minutes(count, category):
    assessment = assessed(late(PEAKS_S[-count:]))
    assert (by("nice-2022", assessment).category, by("nice", assessment).category) == (category, PATHOLOGICAL)


@pytest.mark.parametrize(
    ("dips", "counted"),
    [
        (late([3000]), "1 late"),
        (late([3000], onset_s=15), "1 variable"),
        (late([3000], onset_s=15, bpm=8), "1 late"),
        (prolonged(3000, 120), "1 prolonged"),
    ],
)
def test_nichd_types_a_deceleration_in_its_own_way(dips, counted):
    assert by("nichd", assessed(dips)).reasons == [
        f"Intermittent decelerations: {counted} in the last 20 minutes."
    ]


def test_the_reasons_give_the_gravest_feature_first_and_leave_out_the_normal():
    assessment = assessed(prolonged(3000, 210), baseline_bpm=152, baseline_rise_bpm=24)
    assert by("nice", assessment).reasons == [
        "Red: a prolonged deceleration of 3.5 minutes.",
        "Amber: a baseline of 152 bpm, up by 24.",
    ]
