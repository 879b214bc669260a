import numpy as np
import pytest

from ctgcad.errors import CtgError
from ctgcad.interpretation import interpret
from ctgcad.simulator import PATTERNS, SCENARIOS, SIMULATED_WARNING, draw_pattern, simulate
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


@pytest.mark.parametrize("scenario", [*SCENARIOS, *PATTERNS])
def test_any_length(scenario):
    for duration_s in (0, 0.25, 70):
        assert simulate(scenario, duration_s=duration_s).end_s == duration_s


def minutes(draw, first, last, channel="fhr"):
    """A row for each minute, counted from when the pattern is established."""
    start = round(draw.established_s * 4)
    return draw.recording.channel(channel)[start + first * 240 : start + last * 240].reshape(-1, 240)


def draws(pattern, **options):
    return [draw_pattern(pattern, duration_s=5400, seed=seed, **options) for seed in range(10)]


@pytest.mark.parametrize(
    ("pattern", "least_bpm", "most_bpm"),
    [("healthy", 6, 25), ("absent-variability", 0.5, 4), ("saltatory", 26, 60), ("sinusoidal", 5, 30)],
)
def test_the_bandwidth_is_that_of_the_pattern(pattern, least_bpm, most_bpm):
    for draw in draws(pattern):
        assert least_bpm < np.percentile(np.ptp(minutes(draw, 2, 40), axis=1), 30) < most_bpm


@pytest.mark.parametrize(
    ("pattern", "channel"),
    [("collapse", "fhr"), ("collapse-of-twin-2", "fhr2"), ("slide-into-bradycardia", "fhr")],
)
def test_a_bradycardia_starts_when_the_draw_says(pattern, channel):
    for draw in draws(pattern):
        assert np.percentile(draw.recording.until(draw.onset_s).channel(channel), 10) > 105
        assert minutes(draw, 1, 10, channel).mean(axis=1).max() < 97


def test_the_seed_varies_the_onset_and_the_depth_unless_the_onset_is_given():
    assert np.ptp([draw.onset_s for draw in draws("collapse")]) > 10 * 60
    assert np.ptp([minutes(draw, 1, 10).mean() for draw in draws("collapse")]) > 15
    assert {draw.onset_s for draw in draws("collapse", onset_s=600)} == {600}


def test_signal_loss_takes_its_share_in_short_and_long_gaps_and_most_from_decelerations():
    pairs = zip(draws("subacute-hypoxia"), draws("subacute-hypoxia", signal_loss=0.3), strict=True)
    clean, spoilt = np.hstack([[one.recording.fhr, other.recording.fhr] for one, other in pairs])
    lost = np.isnan(spoilt)
    assert lost.mean() == pytest.approx(0.3, abs=0.01)
    assert lost[clean < 100].mean() > 1.3 * lost[clean >= 100].mean()
    gaps_s = np.diff(np.flatnonzero(np.diff(lost, prepend=False, append=False)))[::2] / 4
    assert np.median(gaps_s) < 10
    assert gaps_s.max() > 90
    assert 0 < (spoilt != clean)[~lost].mean() < 0.02


def test_bad_requests_are_refused():
    with pytest.raises(CtgError, match="choose from normal"):
        simulate("calm")
    with pytest.raises(CtgError, match="duration_s"):
        simulate("normal", duration_s=-1)
    with pytest.raises(CtgError, match="choose from healthy"):
        draw_pattern("calm")
    with pytest.raises(CtgError, match="signal_loss"):
        draw_pattern("healthy", signal_loss=40)
    with pytest.raises(CtgError, match="onset_s"):
        draw_pattern("healthy", onset_s=-1)
