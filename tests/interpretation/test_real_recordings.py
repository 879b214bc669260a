"""Holds the reading to its targets on real labours."""

from itertools import pairwise

import numpy as np
import pytest

import ctgcad
from benchmarks.accuracy import scores as scores
from benchmarks.accuracy.interpretation import count_categories
from ctgcad.cleaning import clean
from ctgcad.interpretation import interpret
from tests.interpretation.plain_cleaning import clean_plainly

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def morphology(data_set):
    return scores.load_morphology(data_set("fhrma/morphology"))


def test_events_agree_with_the_experts(morphology):
    decelerations, accelerations = scores.f1(sum(scores.count_events(each) for each in morphology))
    assert decelerations >= 0.8
    assert accelerations >= 0.73


def test_false_signal_is_masked_and_true_signal_is_not(data_set):
    recordings = scores.load_maternal(data_set("fhrma/maternal"))
    false, true = scores.masked_share(sum(scores.count_masked(each) for each in recordings))
    assert false >= 0.84
    assert true <= 0.016


def test_categories_tell_healthy_labours_from_acidaemic_ones(data_set):
    severe, _, healthy = count_categories(data_set("ctu-uhb"), minutes_before_end=0).values()
    assert severe["normal"] == 0
    assert severe["pathological"] > 0.25 * severe.total()
    assert healthy["pathological"] < 0.1 * healthy.total()


def test_most_healthy_labours_are_normal_half_an_hour_before_birth(data_set):
    *_, healthy = count_categories(data_set("ctu-uhb"), minutes_before_end=30).values()
    assert healthy["normal"] > 0.5 * healthy.total()
    assert healthy["pathological"] < 0.03 * healthy.total()


def test_one_fetus_on_doppler_and_scalp_electrode_is_never_twins(data_set, morphology):
    recordings = [each.recording for each in morphology if "fhr2" in each.recording.channels_with_signal]
    recordings.append(ctgcad.read(data_set("fhrma/whole-labour") / "doppler-and-scalp.fhrm"))
    windows = [
        each.between(end_s - 3840, end_s) for each in recordings for end_s in range(600, int(each.end_s), 900)
    ]
    windows += [each.until(end_s) for each in recordings for end_s in range(20, 600, 20)]
    assert {len(interpret(window)) for window in [*recordings, *windows]} == {1}


def test_two_real_hearts_are_twins_even_on_the_same_baseline(morphology):
    rates = [each.recording.fhr[:6000] for each in morphology[:20]]
    for first, second in pairwise(rates):
        second = second + np.nanmedian(first) - np.nanmedian(second)
        assert len(interpret(ctgcad.Recording.from_channels("twins", first, fhr2=second))) == 2


def test_a_live_update_nearly_always_gives_the_category_of_the_whole(morphology):
    wholes = [each.recording for each in morphology if each.recording.end_s > 4200]
    agreed = [
        interpret(whole)[0].figo.category
        == interpret(whole.between(whole.end_s - 3840, whole.end_s))[0].figo.category
        for whole in wholes
    ]
    assert np.mean(agreed) > 0.95


def test_a_real_terminal_bradycardia_does_not_become_the_baseline(data_set):
    (reading,) = interpret(ctgcad.read(data_set("fhrma/morphology") / "train07.fhr"))
    assert reading.baseline_bpm == pytest.approx(157, abs=5)
    assert reading.figo.findings[0].code == "deceleration_over_5_min"


def test_cleaning_agrees_with_a_plain_loop(data_set):
    for path in sorted(data_set("ctu-uhb").glob("*.hea"))[::10]:
        fhr = ctgcad.read(path).fhr
        cleaned, (expected_fhr, expected_quality) = clean(fhr), clean_plainly(fhr.tolist())
        assert cleaned.quality.tolist() == expected_quality
        np.testing.assert_allclose(cleaned.fhr, expected_fhr, atol=1e-4)
