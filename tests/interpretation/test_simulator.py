import numpy as np
import pytest

from ctgcad.errors import CtgError
from ctgcad.interpretation import interpret
from ctgcad.simulator import SCENARIOS, SIMULATED_WARNING, simulate
from tests.interpretation.traces import events, verdict

CLAIMS = {
    "normal": ("normal", "baseline_normal"),
    "late-decelerations": ("pathological", "repetitive_late_decelerations"),
    "bradycardia": ("pathological", "deceleration_over_5_min"),
    "signal-loss": ("uninterpretable", "signal_lost"),
}


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("duration_s", [2400, 3600, 7200])
def test_each_labour_reads_as_what_it_claims_to_be(scenario, duration_s):
    readings = (interpret(simulate(scenario, duration_s=duration_s, seed=seed))[0] for seed in range(12))
    assert {verdict(reading) for reading in readings} == {CLAIMS[scenario]}


@pytest.mark.parametrize("seed", range(3))
def test_a_normal_labour_is_normal_throughout(seed):
    recording = simulate("normal", seed=seed)
    assert {interpret(recording.until(end_s))[0].figo.category for end_s in range(600, 7200, 190)} == {
        "normal"
    }
    (reading,) = interpret(recording)
    assert len(events(reading, "acceleration")) > 10
    assert 2.5 < reading.measures.contractions_per_10min < 4.5
    assert 4 < reading.measures.stv_ms < 12


def test_the_seed_decides_the_labour_and_it_is_marked_as_simulated():
    first, again, other = (simulate("normal", duration_s=600, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.samples, again.samples)
    assert not np.array_equal(first.uc, other.uc)
    assert SIMULATED_WARNING in first.warnings


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("duration_s", [0, 0.25, 70])
def test_any_length(scenario, duration_s):
    assert simulate(scenario, duration_s=duration_s).end_s == duration_s


def test_bad_requests_are_refused():
    with pytest.raises(CtgError, match="choose from normal"):
        simulate("calm")
    with pytest.raises(CtgError, match="duration_s"):
        simulate("normal", duration_s=-1)
