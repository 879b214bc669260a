import numpy as np
import pytest

from ctgcad.interpretation import interpret
from tests.interpretation.traces import Trace, events, every, verdict


@pytest.mark.parametrize(
    ("baseline_bpm", "expected"),
    [
        (70, ("pathological", "bradycardia")),
        (99, ("pathological", "bradycardia")),
        (101, ("suspicious", "bradycardia")),
        (109, ("suspicious", "bradycardia")),
        (111, ("normal", "baseline_normal")),
        (159, ("normal", "baseline_normal")),
        (161, ("suspicious", "tachycardia")),
        (220, ("suspicious", "tachycardia")),
    ],
)
def test_the_baseline_decides_the_category(baseline_bpm, expected):
    reading = Trace(baseline_bpm=baseline_bpm).read()
    assert reading.baseline_bpm == pytest.approx(baseline_bpm, abs=0.7)
    assert verdict(reading) == expected


@pytest.mark.parametrize("bpm", [-50, -25, 25])
def test_frequent_events_do_not_move_the_baseline(bpm):
    trace = Trace()
    for start_s in every(150):
        trace.shift(bpm, start_s, 70)
    assert np.abs(trace.read().baseline - 140).max() < 2


@pytest.mark.parametrize(
    ("minutes", "baseline_bpm", "category"), [(8, 140, "normal"), (12, 175, "suspicious")]
)
def test_a_rise_is_a_tachycardia_only_after_10_minutes(minutes, baseline_bpm, category):
    reading = Trace().shift(35, 3600 - 60 * minutes).read()
    assert reading.baseline_bpm == pytest.approx(baseline_bpm, abs=2)
    assert reading.figo.category == category


def test_a_lasting_move_within_the_normal_range_is_a_new_baseline():
    reading = Trace(baseline_bpm=150).shift(-28, 40 * 60, onset_s=60).read()
    assert reading.baseline_bpm == pytest.approx(122, abs=2)
    assert reading.figo.category == "normal"


@pytest.mark.parametrize("minutes", [5.5, 7, 9])
@pytest.mark.parametrize("ended_s_ago", [0, 300])
@pytest.mark.parametrize(
    ("usual_bpm", "expected"),
    [(158, ("suspicious", "fall_within_normal_range")), (175, ("pathological", "deceleration_over_5_min"))],
)
def test_a_fall_to_a_normal_rate_is_pathological_only_if_it_is_deep(
    minutes, ended_s_ago, usual_bpm, expected
):
    reading = (
        Trace(baseline_bpm=usual_bpm)
        .shift(118 - usual_bpm, 3610 - ended_s_ago - 60 * minutes, 60 * minutes)
        .read()
    )
    assert reading.baseline_bpm == pytest.approx(usual_bpm, abs=2)
    assert verdict(reading) == expected


def test_a_drifting_baseline_is_followed():
    trace = Trace(minutes=90, baseline_bpm=125).shift(45, 0, onset_s=5400)
    reading = trace.read()
    assert np.abs(reading.baseline - trace.level).max() < 3
    assert reading.events == []


@pytest.mark.parametrize("minutes", [6, 12, 25, 45, 60, 100])
@pytest.mark.parametrize(("usual_bpm", "low_bpm"), [(140, 60), (140, 92), (115, 85), (175, 80)])
@pytest.mark.parametrize("onset_s", [0.25, 90])
def test_a_long_bradycardia_does_not_become_the_baseline(minutes, usual_bpm, low_bpm, onset_s):
    start_s = 7200 - 60 * minutes - onset_s / 2
    recording = Trace(120, usual_bpm).shift(low_bpm - usual_bpm, start_s, onset_s=onset_s).recording()
    (whole,) = interpret(recording)
    assert whole.baseline_bpm == pytest.approx(usual_bpm, abs=5)
    assert verdict(whole) == ("pathological", "deceleration_over_5_min")
    assert whole.figo.findings[0].start_s == pytest.approx(start_s, abs=45)

    (live,) = interpret(recording.between(7200 - 64 * 60, 7200))
    assert live.figo.category == "pathological"
    if minutes < 64:
        assert live.baseline_bpm == pytest.approx(usual_bpm, abs=5)
        assert live.figo.findings[0].start_s == pytest.approx(start_s, abs=45)


@pytest.mark.parametrize("low_bpm", [75, 98, 105])
def test_a_bradycardia_stays_pathological_minute_after_minute(low_bpm):
    recording = Trace(150).shift(low_bpm - 140, 3600, onset_s=30).recording()
    ends_s = range(3600 + 330, 9000 if low_bpm < 100 else 3600 + 44 * 60, 131)
    assert {interpret(recording.between(end_s - 3840, end_s))[0].figo.category for end_s in ends_s} == {
        "pathological"
    }


def test_a_bradycardia_with_gaps_and_brief_recoveries_does_not_become_the_baseline():
    trace = Trace().shift(-60, 1500, onset_s=30)
    for start_s in every(240, 1700):
        trace.shift(35, start_s, 25).lose(start_s + 60, start_s + 100)
    reading = trace.read()
    assert reading.baseline_bpm == pytest.approx(140, abs=3)
    assert reading.figo.category == "pathological"


def test_a_trace_that_opens_in_a_bradycardia_takes_its_baseline_from_the_recovery():
    reading = Trace(30).shift(-60, -60, 20 * 60).read()
    assert np.abs(reading.baseline - 140).max() < 5
    assert [event.type for event in events(reading, "deceleration")] == ["prolonged"]
    assert events(reading, "acceleration") == []
