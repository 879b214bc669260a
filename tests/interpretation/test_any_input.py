"""What holds of every reading, whatever was recorded."""

import subprocess
import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctgcad.alerting.replay import replay
from ctgcad.assessing import assess_by_rules
from ctgcad.assessment import Assessment
from ctgcad.interpretation import interpret
from ctgcad.recording import Recording
from tests.interpretation.traces import Trace, every

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PARTS = st.lists(
    st.tuples(
        st.sampled_from([0, 0, 1e-30, 30, 60, 85, 105, 125, 140, 140, 170, 290, 3e38, -3e38]),
        st.sampled_from([1, 2, 7, 50, 130, 240, 700, 1500, 2500, 6000]),
        st.sampled_from([0, 1, 4, 30]),
    ),
    max_size=10,
)


def draw(parts, length=None):
    random = np.random.default_rng(len(parts))
    values = np.concatenate([[], *(random.normal(mean, sd * bool(mean), size) for mean, size, sd in parts)])
    return values if length is None else np.resize(values, length)


@settings(max_examples=150)
@given(PARTS, PARTS, st.just([]) | PARTS, st.just([]) | PARTS, st.sampled_from([0, 1, 239, 100_007]))
def test_any_samples_give_a_coherent_assessment(fhr, uc, fhr2, mhr, first_sample):
    fhr = draw(fhr)
    uc, fhr2, mhr = (draw(parts, len(fhr)) for parts in (uc, fhr2, mhr))
    recording = Recording.from_channels("any", fhr, uc, fhr2=fhr2, mhr=mhr, first_sample=first_sample)
    recording.samples.flags.writeable = False
    for assessment in assess_by_rules(recording, "no model"):
        assert Assessment.model_validate_json(assessment.model_dump_json()) == assessment
        figo, quality = assessment.figo, assessment.quality
        assert figo.findings[0].category == figo.category
        for span in (*assessment.events, *quality.masked, *figo.findings):
            assert recording.start_s <= span.start_s <= span.end_s <= recording.end_s
        assert all(event.start_s <= event.peak_s <= event.end_s for event in assessment.events)
        if figo.category == "normal":
            assert quality.recent_usable_fraction >= 0.5
            assert quality.signal_lost_for_s < 120
            assert 110 <= assessment.baseline_bpm <= 160
            assert 5 <= assessment.measures.variability_bpm <= 25


@given(PARTS, PARTS, st.just([]) | PARTS)
def test_any_samples_can_be_replayed_and_the_count_of_fetuses_never_falls(fhr, uc, fhr2):
    fhr = draw(fhr)
    recording = Recording.from_channels("any", fhr, draw(uc, len(fhr)), fhr2=draw(fhr2, len(fhr)))
    counts = list(Counter(moment.at_s for moment in replay(recording, step_s=300).timeline).values())
    assert counts == sorted(counts)


def labour(minutes):
    peaks_s = every(170, end_s=60 * minutes - 100)
    return Trace(minutes).contract(peaks_s).late(peaks_s[-14:]).lose(5000, 5100).recording()


def test_what_comes_later_changes_nothing():
    recording = labour(100)
    altered = replace(recording, samples=recording.samples.copy())
    altered.samples[:, 4 * 5500 :] = 60
    assert assess_by_rules(recording.until(5500), "") == assess_by_rules(altered.until(5500), "")


@pytest.mark.parametrize("end_s", [5000, 6543.25, 7200])
def test_the_last_64_minutes_read_as_the_whole_does_and_keep_its_times(end_s):
    recording = labour(120).until(end_s)
    (whole,), (live,) = interpret(recording), interpret(recording.between(end_s - 3840, end_s))
    assert live.figo == whole.figo
    assert live.baseline_bpm == whole.baseline_bpm
    assert live.measures == whole.measures
    assert live.events[-15:] == whole.events[-15:]


def test_reading_needs_no_scipy():
    script = (
        "import sys; from ctgcad.interpretation import interpret; from ctgcad.simulator import simulate;"
        "interpret(simulate('bradycardia')); sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
