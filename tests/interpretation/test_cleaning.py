import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from ctgcad.cleaning import SampleQuality, clean, clean_as_published
from ctgcad.interpretation import interpret
from ctgcad.recording import Recording
from tests.interpretation.plain_cleaning import clean_plainly
from tests.interpretation.traces import Trace, events, verdict


def masked(fhr, mhr=None):
    (reading,) = interpret(Recording.from_channels("dirty", fhr, mhr=mhr))
    return [(span.reason, span.start_s, span.end_s) for span in reading.quality.masked]


def replaced(fhr, start_s, end_s, other):
    fhr = fhr.astype(np.float32)
    part = slice(round(4 * start_s), round(4 * end_s))
    fhr[part] = np.broadcast_to(other, fhr.shape)[part]
    return fhr


FETUS = Trace(30).fhr
MOTHER = Trace(30, baseline_bpm=92, seed=5).fhr


@pytest.mark.parametrize(("gap_s", "is_filled"), [(15, True), (15.25, False)])
def test_gaps_of_up_to_15_s_are_filled_and_time_is_kept(gap_s, is_filled):
    ramp = np.linspace(120, 150, 2400)
    cleaned = clean(replaced(ramp, 100, 100 + gap_s, np.nan))
    expected = ramp if is_filled else replaced(ramp, 100, 100 + gap_s, np.nan)
    np.testing.assert_allclose(cleaned.fhr, expected, atol=1e-4)
    assert np.count_nonzero(cleaned.quality == SampleQuality.MISSING) == 4 * gap_s


@pytest.mark.parametrize(("jump_bpm", "expected"), [(24, []), (26, ["spike"]), (-26, ["spike"])])
def test_a_jump_of_over_25_bpm_and_back_is_a_spike(jump_bpm, expected):
    assert [span[0] for span in masked(replaced(np.full(400, 140), 50, 51, 140 + jump_bpm))] == expected


@pytest.mark.parametrize(
    ("reason", "other", "length_s"),
    [
        ("halving", FETUS / 2, 8),
        ("halving", FETUS / 2, 240),
        ("doubling", FETUS * 2, 8),
        ("doubling", FETUS * 2, 240),
        ("maternal", MOTHER, 90),
        ("out_of_range", FETUS + 100, 40),
        ("out_of_range", 999, 600),
        ("out_of_range", 5, 600),
    ],
)
def test_what_is_cut_off_on_both_sides_is_masked_and_makes_no_event(reason, other, length_s):
    fhr = replaced(FETUS, 600, 600 + length_s, other)
    assert masked(fhr) == [(reason, 600, 600 + length_s)]
    assert interpret(Recording.from_channels("dirty", fhr))[0].events == []


def test_doubling_does_not_pass_for_a_recovery_from_bradycardia():
    low = Trace(30).shift(-70, 900, onset_s=40).vary(4, 900).fhr
    assert masked(replaced(low, 1400, 1500, 2 * low)) == [("doubling", 1400, 1500)]


@pytest.mark.parametrize("end_s", [900, 1800])
def test_the_mother_s_pulse_is_known_by_her_own_channel_however_long_it_lasts(end_s):
    assert masked(replaced(FETUS, 300, end_s, MOTHER + 1), MOTHER) == [("maternal", 300, end_s)]


def test_her_pulse_is_known_while_her_own_sensor_is_off():
    assert masked(replaced(FETUS, 600, 1000, MOTHER), replaced(MOTHER, 550, 1100, np.nan)) == [
        ("maternal", 600, 1000)
    ]


def test_her_pulse_is_known_when_it_takes_over_smoothly_at_a_fetal_rate():
    mother = Trace(30, baseline_bpm=132, seed=5).fhr
    ((reason, start_s, end_s),) = masked(replaced(FETUS, 600, 1200, mother), mother)
    assert (reason, start_s, end_s) == ("maternal", pytest.approx(600, abs=25), pytest.approx(1200, abs=25))


def test_her_pulse_is_known_when_doubled():
    assert masked(replaced(FETUS, 600, 700, 2 * MOTHER), MOTHER) == [("maternal", 600, 700)]


def test_a_fetus_at_twice_its_mother_s_rate_is_accepted():
    assert masked(Trace(30, baseline_bpm=184).fhr, MOTHER) == []


@pytest.mark.parametrize("low_bpm", [92, 70, 40])
@pytest.mark.parametrize("mhr", [None, MOTHER])
def test_a_true_bradycardia_is_kept_even_at_half_the_baseline_or_at_her_rate(low_bpm, mhr):
    reading = Trace(30).shift(low_bpm - 140, 900, 480, 20, 40).read(mhr=mhr)
    assert reading.quality.usable_fraction > 0.98
    assert verdict(reading) == ("pathological", "deceleration_over_5_min")


@pytest.mark.parametrize("length_s", [400, 1e6])
def test_even_a_sudden_fall_is_accepted_if_it_lasts_over_5_minutes(length_s):
    reading = Trace(30).shift(-70, 1400, length_s, 0.25, 0.25).read()
    assert reading.quality.masked == []
    assert reading.figo.category == "pathological"


def test_a_tachycardia_over_200_that_is_reached_smoothly_is_kept():
    reading = Trace(30, baseline_bpm=185).shift(45, 600, 40, 15, 15).read()
    assert reading.quality.masked == []
    assert len(events(reading, "acceleration")) == 1


RATES_BPM = st.sampled_from([np.nan, 10, 35, 70, 72, 95, 120, 140, 145, 165.25, 210, 280, 400])
LENGTHS = st.sampled_from([1, 3, 12, 13, 59, 60, 61, 239, 241, 721, 1201])


@given(st.lists(st.tuples(RATES_BPM, LENGTHS), max_size=14))
def test_cleaning_agrees_with_a_plain_loop(parts):
    fhr = np.array([bpm for bpm, length in parts for _ in range(length)], dtype=np.float32)
    expected_fhr, expected_quality = clean_plainly(fhr.tolist())
    cleaned = clean(fhr)
    assert cleaned.quality.tolist() == expected_quality
    np.testing.assert_allclose(cleaned.fhr, expected_fhr, atol=1e-4)


class TestAsPublished:
    CURVE = (140 + 10 * np.sin(np.arange(800) / 30)).astype(np.float32)
    GAP = slice(400, 440)
    GAPPED = replaced(CURVE, 100, 110, np.nan)
    KNOWN = np.flatnonzero(~np.isnan(GAPPED))

    def test_a_line(self):
        expected = np.interp(np.arange(800), self.KNOWN, self.CURVE[self.KNOWN])
        np.testing.assert_allclose(clean_as_published(self.GAPPED, fill="linear"), expected, atol=1e-4)

    def test_a_spline(self):
        expected = CubicSpline(self.KNOWN, self.CURVE[self.KNOWN])(np.arange(800))
        np.testing.assert_allclose(clean_as_published(self.GAPPED, fill="spline"), expected, atol=1e-4)

    def test_a_rolling_mean(self):
        expected = [np.nanmean(self.GAPPED[at - 30 : at + 31]) for at in range(400, 440)]
        filled = clean_as_published(self.GAPPED, fill="rolling_mean")
        np.testing.assert_allclose(filled[self.GAP], expected, atol=1e-4)

    def test_long_gaps_are_cut_or_left(self):
        cut = clean_as_published(self.GAPPED, longest_filled_gap_s=9)
        np.testing.assert_array_equal(cut, self.CURVE[self.KNOWN])
        left = clean_as_published(self.GAPPED, longest_filled_gap_s=9, cut_long_gaps=False)
        np.testing.assert_array_equal(left, self.GAPPED)

    def test_rates_outside_50_to_200_go_even_when_reached_smoothly(self):
        ramp = np.arange(40, 211, dtype=np.float32)
        np.testing.assert_array_equal(clean_as_published(ramp), np.arange(50, 201))

    def test_a_spike_is_replaced(self):
        np.testing.assert_allclose(
            clean_as_published(replaced(self.CURVE, 50, 50.5, 190)), self.CURVE, atol=0.1
        )

    @pytest.mark.parametrize("fill", ["linear", "spline", "rolling_mean"])
    @pytest.mark.parametrize("samples", [0, 1, 100])
    def test_no_signal_gives_nothing(self, fill, samples):
        assert len(clean_as_published(np.full(samples, np.nan, dtype=np.float32), fill=fill)) == 0
