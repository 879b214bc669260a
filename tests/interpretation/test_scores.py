"""The scorer behind the published F1, on a drawn trace whose counts can be worked out on paper."""

from collections import defaultdict

import pytest

from benchmarks.accuracy.scores import Labelled, count_events, f1
from tests.interpretation.traces import Trace, events

TRACE = Trace(30, variability_bpm=6).shift(-40, 600, 60, 2, 2).shift(-40, 780, 60, 2, 2)
FIRST, SECOND = (
    (round(4 * dip.start_s), round(4 * dip.end_s)) for dip in events(TRACE.read(), "deceleration")
)


def counts(recording=None, **spans):
    return count_events(Labelled(recording or TRACE.recording(), defaultdict(list, spans)))


@pytest.mark.parametrize(
    ("marked", "matched"),
    [
        pytest.param([FIRST, SECOND], 2, id="both"),
        pytest.param([FIRST, (5000, 5200)], 1, id="one elsewhere"),
        pytest.param([(2000, FIRST[0] + 20)], 0, id="5 s of overlap"),
        pytest.param([(2000, FIRST[0] + 21)], 1, id="over 5 s of overlap"),
        pytest.param([(FIRST[0], SECOND[1])], 1, id="one mark over two"),
        pytest.param([(FIRST[0], FIRST[0] + 100), (FIRST[0] + 100, FIRST[1])], 1, id="two marks on one"),
        pytest.param([(FIRST[1] - 30, SECOND[1]), (2000, FIRST[0] + 25)], 2, id="longest overlap first"),
    ],
)
def test_events_match_one_to_one(marked, matched):
    assert counts(deceleration=marked).tolist() == [[matched, len(marked), 2], [0, 0, 0]]


def test_an_event_matches_only_its_own_kind():
    assert counts(acceleration=[FIRST]).tolist() == [[0, 0, 2], [0, 1, 0]]


@pytest.mark.parametrize(("extra", "kept"), [(0, 2), (1, 1)])
def test_an_event_that_is_over_a_third_unreliable_is_dropped_on_both_sides(extra, kept):
    unreliable = (FIRST[0], FIRST[0] + (FIRST[1] - FIRST[0]) // 3 + extra)
    assert counts(deceleration=[FIRST, SECOND], unreliable_signal=[unreliable])[0].tolist() == [kept] * 3


def test_a_mark_where_there_is_no_signal_is_dropped():
    recording = TRACE.recording()
    recording.fhr[5000:5100] = float("nan")
    assert counts(recording, deceleration=[FIRST, (5000, 5200)])[0].tolist() == [1, 1, 2]


def test_f1_is_the_harmonic_mean_of_precision_and_recall():
    precision, recall = 1 / 2, 1 / 3
    found = counts(deceleration=[FIRST, (5000, 5200), (6000, 6200)])[0]
    assert f1(found) == pytest.approx(2 * precision * recall / (precision + recall))
