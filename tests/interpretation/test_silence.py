"""Silence is never reassurance."""

import numpy as np
import pytest

from ctgcad.interpretation import interpret
from ctgcad.recording import Recording
from tests.interpretation.traces import Trace, every, verdict


@pytest.mark.parametrize("samples", [0, 1, 14400])
def test_an_empty_trace(samples):
    (reading,) = interpret(Recording.from_channels("empty", np.zeros(samples)))
    assert verdict(reading) == ("uninterpretable", "no_signal")
    assert reading.baseline_bpm is None
    assert (reading.quality.usable_fraction, reading.quality.signal_lost_for_s) == (0, samples / 4)


@pytest.mark.parametrize("minutes", [0.1, 3, 9.9])
def test_a_short_trace(minutes):
    assert verdict(Trace(minutes).read()) == ("uninterpretable", "too_short")


def test_10_minutes_are_enough():
    assert Trace(10).read().figo.category == "normal"


def test_a_signal_that_has_only_just_begun_is_a_short_trace():
    assert verdict(Trace().lose(0, 3200).read()) == ("uninterpretable", "too_short")


@pytest.mark.parametrize("lost_s", [125, 600, 3000])
def test_signal_lost_at_the_end(lost_s):
    reading = Trace().lose(3600 - lost_s).read()
    assert verdict(reading) == ("uninterpretable", "signal_lost")
    assert reading.quality.signal_lost_for_s == lost_s
    assert [finding.start_s for finding in reading.figo.findings] == [3600 - lost_s]


def test_the_signal_can_go_at_any_point_of_a_contraction():
    for first_s in range(40, 100, 4):
        trace = Trace(25, baseline_bpm=120).contract(every(180, first_s, 1500)).lose(1200)
        assert verdict(trace.read()) == ("uninterpretable", "signal_lost")


def test_a_brief_loss_at_the_end_gives_a_warning():
    reading = Trace().contract(every(200)).lose(3600 - 110).read()
    assert reading.figo.category == "normal"
    assert reading.warnings == ["There has been no fetal heart rate for the last 110 s."]


def test_nothing_measured_long_ago_is_given_as_current():
    reading = Trace().lose(2900).read()
    assert (reading.baseline_bpm, reading.measures.variability_bpm, reading.measures.stv_ms) == (None,) * 3


def test_a_blip_is_not_the_signal_coming_back():
    assert Trace().lose(3000, 3590).lose(3592).read().quality.signal_lost_for_s == 600


@pytest.mark.parametrize(("lost_s_a_minute", "expected"), [(27, "normal"), (33, "uninterpretable")])
def test_half_of_the_last_10_minutes_must_be_there(lost_s_a_minute, expected):
    trace = Trace()
    for start_s in every(60, 3000, 3600):
        trace.lose(start_s, start_s + lost_s_a_minute)
    assert trace.read().figo.category == expected


@pytest.mark.parametrize("from_s", [0, 3000, 3400])
def test_a_stuck_line(from_s):
    reading = Trace().vary(0, from_s).read()
    assert verdict(reading) == ("uninterpretable", "signal_stuck")
    assert reading.quality.signal_lost_for_s == 3600 - from_s


def test_a_flat_but_living_trace_in_whole_beats_is_not_stuck():
    (reading,) = interpret(Recording.from_channels("flat", Trace(variability_bpm=1.5).fhr.round()))
    assert verdict(reading) == ("pathological", "reduced_variability")


def test_a_trace_that_is_all_the_mother_s_pulse():
    trace = Trace(baseline_bpm=115)
    reading = trace.read(mhr=trace.fhr + 0.5)
    assert reading.figo.category == "uninterpretable"
    assert "mother's pulse" in reading.figo.reasons[0]


@pytest.mark.parametrize(("lost_s", "category"), [(300, "pathological"), (900, "uninterpretable")])
def test_losing_the_signal_does_not_hide_a_bradycardia(lost_s, category):
    reading = Trace().shift(-70, 3200 - lost_s).lose(3600 - lost_s).read()
    assert reading.figo.category == category
    codes = {finding.code for finding in reading.figo.findings}
    assert codes == {"deceleration_over_5_min", "acute_bradycardia", "signal_lost"}
    assert reading.figo.reasons[0].removeprefix("Last seen: ").startswith("Prolonged deceleration")


@pytest.mark.parametrize(
    "trace", [Trace(variability_bpm=3).lose(45 * 60), Trace(35).wave(10, 4, 0).lose(28 * 60)]
)
def test_time_without_signal_does_not_make_a_pattern_last(trace):
    doubt, pattern = trace.read().figo.findings
    assert (doubt.code, pattern.category) == ("signal_lost", "suspicious")
    assert pattern.end_s == doubt.start_s


def test_a_long_gap_does_not_cut_a_bradycardia_into_harmless_parts():
    assert verdict(Trace().shift(-65, 3000).lose(3200, 3400).read()) == ("pathological", "bradycardia")


def test_a_bradycardia_on_a_stuck_line_is_still_pathological():
    assert Trace().shift(-70, 3000).vary(0, 3000).read().figo.category == "pathological"
