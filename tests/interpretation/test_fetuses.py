import numpy as np
import pytest

from ctgcad.interpretation import interpret
from ctgcad.recording import Recording
from tests.interpretation.traces import Trace

HEALTHY = Trace()
NOISE = np.random.default_rng(0).normal(0, 1.5, 14400)


def read(fhr, fhr2=None, **channels):
    return interpret(Recording.from_channels("twins", fhr, fhr2=fhr2, **channels))


def test_twins_are_assessed_separately():
    first, second = read(HEALTHY.fhr, Trace(baseline_bpm=150, seed=1).shift(-75, 3000).fhr)
    assert (first.fetus, first.figo.category, first.events) == (1, "normal", [])
    assert (second.fetus, second.figo.category) == (2, "pathological")
    assert (first.baseline_bpm, second.baseline_bpm) == pytest.approx((140, 150), abs=1)


@pytest.mark.parametrize("minutes", [1, 60])
def test_twins_on_the_same_baseline_are_told_apart_by_their_variability(minutes):
    assert len(read(Trace(minutes).fhr, Trace(minutes, seed=1).fhr)) == 2


def test_triplets():
    first, second, third = (Trace(baseline_bpm=bpm, seed=bpm).fhr for bpm in (120, 135, 150))
    assert [round(reading.baseline_bpm) for reading in read(first, second, fhr3=third)] == [120, 135, 150]


def test_a_twin_whose_signal_is_lost_is_not_covered_by_the_other():
    readings = read(HEALTHY.fhr, Trace(baseline_bpm=125, seed=1).lose(400).fhr)
    assert [reading.figo.category for reading in readings] == ["normal", "uninterpretable"]


def test_channels_that_agree_are_one_fetus_with_a_warning():
    (reading,) = read(HEALTHY.fhr, HEALTHY.fhr + NOISE)
    assert "the same heart" in reading.warnings[0]


def test_twins_whose_channels_come_to_show_one_heart_are_not_both_called_normal():
    second = np.where(HEALTHY.time_s < 900, Trace(baseline_bpm=125, seed=1).fhr, HEALTHY.fhr + NOISE)
    readings = read(HEALTHY.fhr, second)
    assert [reading.figo.category for reading in readings] == ["uninterpretable"] * 2
    assert all("the same heart" in reading.figo.reasons[0] for reading in readings)


def test_channels_that_part_when_one_falls_are_twins():
    readings = read(HEALTHY.fhr, Trace().shift(-60, 3200).fhr)
    assert [reading.figo.category for reading in readings] == ["normal", "pathological"]


def test_channels_that_take_turns_are_one_fetus():
    (reading,) = read(Trace().lose(1000, 2500).fhr, Trace().lose(0, 1000).lose(2500).fhr)
    np.testing.assert_array_equal(reading.fhr, HEALTHY.read().fhr)


def test_a_brief_disagreement_while_the_sensor_is_changed_makes_no_twin():
    assert len(read(Trace().shift(-40, 1800).lose(1860).fhr, Trace().lose(0, 1800).fhr)) == 1


def test_a_lone_fetus_may_be_on_any_channel():
    (reading,) = read(np.zeros(14400), fhr3=HEALTHY.fhr)
    assert (reading.fetus, reading.figo.category) == (1, "normal")


def test_a_second_transducer_on_the_mother_is_no_normal_twin():
    mother = Trace(baseline_bpm=112, seed=2).fhr
    (reading,) = read(HEALTHY.fhr, mother, mhr=mother)
    assert reading.baseline_bpm == pytest.approx(140, abs=1)
    assert any("mother" in warning for warning in reading.warnings)
