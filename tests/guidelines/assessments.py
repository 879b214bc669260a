"""Assessments written by hand, so that each rule is tested apart from the measuring."""

from ctgcad.assessment import Assessment, Event, Figo, Finding, Measures, Quality, Risk
from ctgcad.guidelines import apply_guideline

END_S = 3600
PEAKS_S = list(range(150, END_S, 180))
"""Twenty contractions, the last 30 s before the end."""


def contraction(peak_s):
    return Event(kind="contraction", start_s=peak_s - 35, end_s=peak_s + 35, peak_s=peak_s, amplitude=50)


def dip(kind, peak_s, *, lag_s=0, onset_s=35, length_s=55, bpm=30, concerns=(), is_timed=True):
    start_s = peak_s + lag_s - onset_s
    return Event(
        kind="deceleration",
        type=kind,
        start_s=start_s,
        end_s=start_s + length_s,
        peak_s=peak_s + lag_s,
        amplitude=bpm,
        onset_s=onset_s,
        contraction_peak_s=peak_s if is_timed else None,
        concerns=list(concerns),
    )


def early(peaks_s):
    return [dip("early", peak_s) for peak_s in peaks_s]


def late(peaks_s, **shape):
    return [dip("late", peak_s, **{"lag_s": 30} | shape) for peak_s in peaks_s]


def variable(peaks_s, **shape):
    return [dip("variable", peak_s, onset_s=12, **shape) for peak_s in peaks_s]


def concerning(peaks_s):
    return variable(peaks_s, length_s=75, concerns=["over_60_s"])


def prolonged(peak_s, length_s):
    return [dip("prolonged" if length_s > 180 else "variable", peak_s, length_s=length_s)]


def assessed(dips=(), *, baseline_bpm=140, peaks_s=PEAKS_S, figo=(), lost_s=0, end_s=END_S, **measures):
    """`figo` has the category of each FIGO finding, the deciding one first."""
    findings = [Finding(code=each, category=each, text=f"{each}.", start_s=0, end_s=end_s) for each in figo]
    return Assessment(
        recording_id="written",
        fetus=1,
        fetus_count=1,
        duration_s=end_s + lost_s,
        assessed_from_s=0,
        quality=Quality(
            usable_fraction=1,
            recent_usable_fraction=max(1 - lost_s / 600, 0),
            signal_lost_for_s=lost_s,
            masked=[],
        ),
        baseline_bpm=baseline_bpm,
        measures=Measures(**{"variability_bpm": 12, "contractions_per_10min": 3.3} | measures),
        events=sorted([*dips, *map(contraction, peaks_s)], key=lambda event: event.start_s),
        figo=Figo(
            category=figo[0] if figo else "normal",
            reasons=[each.text for each in findings],
            findings=findings,
        ),
        risk=Risk(probability=None),
        model=None,
        warnings=[],
    )


def by(name, assessment):
    return apply_guideline(assessment, name).guideline
