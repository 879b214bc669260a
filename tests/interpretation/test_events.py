import numpy as np
import pytest

from tests.interpretation.traces import Trace, events, every, verdict


def calm(variability_bpm=1):
    """So little variability that an event's size is exactly what was drawn."""
    return Trace(30, variability_bpm=variability_bpm)


@pytest.mark.parametrize(("kind", "sign"), [("acceleration", 1), ("deceleration", -1)])
@pytest.mark.parametrize(("bpm", "length_s", "count"), [(13, 40, 0), (17, 40, 1), (22, 14, 0), (22, 19, 1)])
def test_an_event_is_over_15_bpm_for_over_15_s(kind, sign, bpm, length_s, count):
    # Away from any contraction, since a shallow dip after one would count on so flat a trace.
    trace = calm().contract([300, 480, 800])
    assert len(events(trace.shift(sign * bpm, 600, length_s, 3, 3).read(), kind)) == count


@pytest.mark.parametrize(("kind", "bpm"), [("acceleration", 25), ("deceleration", -40)])
def test_an_event_has_its_times_and_size(kind, bpm):
    (event,) = Trace(30).shift(bpm, 600, 60, 20, 20).read().events
    assert event.kind == kind
    assert (event.start_s, event.peak_s, event.end_s) == pytest.approx((600, 630, 660), abs=9)
    assert event.amplitude == pytest.approx(abs(bpm), abs=6)


@pytest.mark.parametrize("variability_bpm", [3, 8, 15, 24])
def test_variability_alone_is_no_event(variability_bpm):
    assert Trace(variability_bpm=variability_bpm).read().events == []


@pytest.mark.parametrize(("onset_s", "count"), [(25, 1), (45, 0)])
def test_an_acceleration_is_abrupt(onset_s, count):
    assert len(events(calm().shift(20, 600, 100, onset_s).read(), "acceleration")) == count


@pytest.mark.parametrize(("start_s", "count"), [(700, 1), (868, 0)])
def test_a_shoulder_is_no_acceleration_but_a_rise_on_its_own_before_a_bradycardia_is(start_s, count):
    reading = Trace(30).shift(22, start_s, 30).shift(-65, 900).read()
    assert len(events(reading, "acceleration")) == count


@pytest.mark.parametrize(("minutes", "at_middle_bpm", "count"), [(9, 140, 1), (11, 165, 0)])
def test_an_acceleration_lasts_under_10_minutes(minutes, at_middle_bpm, count):
    reading = Trace().shift(25, 1500 - 30 * minutes, 60 * minutes).read()
    assert reading.baseline[1500 * 4] == pytest.approx(at_middle_bpm, abs=3)
    assert sum(event.start_s < 1500 < event.end_s for event in reading.events) == count


@pytest.mark.parametrize(
    ("bpm", "after_start_s", "length_s", "onset_s", "return_s", "expected"),
    [
        (22, 0, 70, 33, 33, "early"),
        (55, 0, 70, 33, 33, "variable"),
        (22, 20, 40, 5, 5, "variable"),
        (35, 35, 70, 22, 22, "variable"),
        (35, 35, 70, 34, 22, "late"),
        (35, 35, 70, 22, 34, "late"),
        (35, 12, 110, 50, 50, "variable"),
        (35, 27, 110, 50, 50, "late"),
        (35, 35, 170, 15, 15, "late"),
        (20, 35, 120, 15, 15, "variable"),
        (35, -40, 150, 15, 15, "variable"),
        (35, 35, 200, 15, 15, "prolonged"),
    ],
)
def test_deceleration_types(bpm, after_start_s, length_s, onset_s, return_s, expected):
    # Normal variability around it, none to blur its slopes.
    trace = Trace(30).contract(every(300, 335, 1700)).vary(1, 890, 960 + length_s)
    (event,) = events(
        trace.shift(-bpm, 900 + after_start_s, length_s, onset_s, return_s).read(), "deceleration"
    )
    assert event.type == expected


@pytest.mark.parametrize(("variability_bpm", "expected"), [(3, "late"), (8, "variable")])
def test_reduced_variability_makes_a_lagging_deceleration_late(variability_bpm, expected):
    reading = calm(variability_bpm).contract([935]).shift(-35, 935, 60, 18, 18).read()
    assert [event.type for event in events(reading, "deceleration")] == [expected]


@pytest.mark.parametrize(
    ("bpm", "variability_bpm", "accelerates", "expected"),
    [(12, 2, False, ["late"]), (8, 2, False, []), (12, 2, True, []), (11, 6.5, False, [])],
)
def test_a_shallow_late_deceleration_counts_only_on_a_flat_trace(bpm, variability_bpm, accelerates, expected):
    trace = calm(variability_bpm).contract([900]).late([900], bpm).shift(20 * accelerates, 700, 40)
    assert [event.type for event in events(trace.read(), "deceleration")] == expected


def test_without_contractions_shape_alone_gives_the_type_and_a_warning_says_so():
    reading = Trace(30).late([600], 40).variable([1200]).read()
    assert [event.type for event in reading.events] == ["late", "variable"]
    assert "Contractions are not being recorded" in reading.warnings[0]
    assert reading.measures.contractions_per_10min is None


def test_a_deceleration_is_one_event_across_a_gap_but_a_gap_alone_is_none():
    reading = Trace(30).shift(-50, 600, 150).lose(640, 700).lose(1000, 1100).read()
    (event,) = reading.events
    assert (event.start_s, event.end_s) == pytest.approx((600, 750), abs=8)


@pytest.mark.parametrize(("gain", "zero"), [(1, 0), (0.3, 40), (2, -30)])
def test_contractions_are_found_whatever_the_belt_s_gain_and_zero(gain, zero):
    peaks_s = every(200)
    trace = Trace().contract(peaks_s)
    trace.uc = gain * (trace.uc + 15 * np.sin(trace.time_s / 900)) + zero
    reading = trace.read()
    found = events(reading, "contraction")
    assert [event.peak_s for event in found] == pytest.approx(peaks_s, abs=4)
    assert [event.start_s for event in found] == pytest.approx(peaks_s - 35, abs=10)
    assert reading.measures.contractions_per_10min == 3


def test_a_cough_and_a_moved_belt_are_no_contractions():
    trace = Trace().contract([600], length_s=6, height=80)
    trace.uc[8000:] += 40
    assert trace.read().events == []


@pytest.mark.parametrize(
    ("counts", "expected"),
    [((5, 5, 5), False), ((5, 6, 5), True), ((2, 6, 6), True), ((2, 5, 6), False), ((3, 7, 3), False)],
)
def test_tachysystole_is_over_5_in_10_minutes_twice_running_or_on_average(counts, expected):
    peaks_s = [1800 + 600 * (part + (at + 0.5) / n) for part, n in enumerate(counts) for at in range(n)]
    reading = Trace().contract(peaks_s, length_s=55).read()
    assert reading.measures.tachysystole is expected
    assert any("Tachysystole" in reason for reason in reading.figo.reasons) is expected
    assert verdict(reading)[0] == "normal"
