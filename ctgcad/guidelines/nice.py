"""NICE NG229: four features, each white, amber or red."""

from functools import partial

from ctgcad import thresholds as limits
from ctgcad.assessment import Assessment, Event
from ctgcad.guidelines.decelerations import decelerations, is_abrupt, repetition, within
from ctgcad.guidelines.table import Row, Table, minutes

_LEAST_SEEN_FRACTION = 0.5
_SETTLING_S = 3 * 60


def _contractions(assessment: Assessment) -> list[Row]:
    measures = assessment.measures
    rate, longest_s = measures.contractions_per_10min or 0, measures.longest_contraction_s or 0
    most = limits.NICE_AMBER_CONTRACTIONS_IN_10_MINUTES
    return [
        Row(
            "suspicious", rate >= most or measures.tachysystole, f"{most} or more contractions in 10 minutes"
        ),
        Row(
            "suspicious",
            longest_s >= 60 * limits.NICE_AMBER_CONTRACTION_MINUTES,
            f"a contraction of {minutes(longest_s)}",
        ),
        Row("normal", measures.contractions_per_10min is not None, f"{rate:g} contractions in 10 minutes"),
    ]


def _baseline(assessment: Assessment) -> list[Row]:
    is_long_enough = _length_s(assessment) >= 60 * limits.BASELINE_MINUTES
    is_seen = is_long_enough and assessment.quality.recent_usable_fraction >= _LEAST_SEEN_FRACTION
    if assessment.baseline_bpm is None or not is_seen:
        return [Row("unknown", True, "the baseline cannot be determined")]
    bpm, rise_bpm = round(assessment.baseline_bpm), assessment.measures.baseline_rise_bpm or 0
    lowest, low, high = limits.PATHOLOGICAL_BELOW_BPM, limits.LOWEST_NORMAL_BPM, limits.HIGHEST_NORMAL_BPM
    level = f"a baseline of {bpm} bpm"
    return [
        Row("pathological", bpm < lowest, f"{level}, under {lowest}"),
        Row("pathological", bpm > high, f"{level}, over {high}"),
        Row("suspicious", bpm < low, f"{level}, under {low}"),
        Row("suspicious", rise_bpm >= limits.BASELINE_RISE_BPM, f"{level}, up by {rise_bpm:.0f}"),
        Row("normal", True, level),
    ]


def _variability(assessment: Assessment) -> list[Row]:
    measures = assessment.measures
    bpm, reduced_s = measures.variability_bpm, measures.reduced_variability_s
    increased_s = measures.increased_variability_s
    reduced = f"variability under {limits.REDUCED_BELOW_BPM} bpm"
    increased = f"variability over {limits.INCREASED_ABOVE_BPM} bpm"
    lasting = [
        Row(
            "pathological",
            measures.sinusoidal or measures.sinusoidal_s >= 60 * limits.NICE_SINUSOIDAL_MINUTES,
            "a sinusoidal pattern",
        ),
        Row(
            "pathological",
            reduced_s > 60 * limits.NICE_RED_REDUCED_MINUTES,
            f"{reduced} for {minutes(reduced_s)}",
        ),
        Row(
            "pathological",
            increased_s > 60 * limits.NICE_RED_INCREASED_MINUTES,
            f"{increased} for {minutes(increased_s)}",
        ),
        Row(
            "suspicious",
            reduced_s >= 60 * limits.NICE_AMBER_REDUCED_MINUTES,
            f"{reduced} for {minutes(reduced_s)}",
        ),
    ]
    if bpm is None:
        return [*lasting, Row("unknown", True, "variability cannot be judged")]
    is_reduced = bpm < limits.REDUCED_BELOW_BPM
    return [
        *lasting,
        Row("suspicious", bpm > limits.INCREASED_ABOVE_BPM, increased),
        # The next two are ours: NICE's table would leave them white for half an hour.
        Row("suspicious", bpm < limits.ABSENT_BELOW_BPM, "absent variability"),
        Row(
            "suspicious",
            is_reduced and reduced_s >= _length_s(assessment) - _SETTLING_S,
            f"{reduced} since the trace began, and for an unknown time before",
        ),
        Row(
            "normal",
            is_reduced,
            f"{reduced}, for less than {limits.NICE_AMBER_REDUCED_MINUTES} minutes so far",
        ),
        Row("normal", True, f"variability of {bpm:.0f} bpm"),
    ]


def _decelerations(assessment: Assessment, *, any_late_is_red: bool) -> list[Row]:
    reviewed_min = limits.NICE_DECELERATIONS_FOR_MINUTES
    dips = decelerations(assessment)
    reviewed = within(assessment, dips, reviewed_min)
    longest_s = max(
        (dip.end_s - dip.start_s for dip in reviewed if not _may_be_new_baseline(assessment, dip)), default=0
    )
    late_count = sum(map(_is_late, reviewed))
    low_s = assessment.measures.acute_bradycardia_s
    # Late ones count here too, so that a mixture is never milder than either kind alone.
    run = repetition(assessment, [dip for dip in dips if _is_concerning(dip)])
    kinds = "late or concerning variable" if late_count else "concerning variable"
    repetitive = f"repetitive {kinds} decelerations for {minutes(run.repetitive_s)}"
    prolonged_s = 60 * limits.NICE_RED_PROLONGED_MINUTES
    recently = f"in the last {reviewed_min} minutes"
    return [
        Row("pathological", low_s >= prolonged_s, f"acute bradycardia for {minutes(low_s)}"),
        Row("pathological", longest_s >= prolonged_s, f"a prolonged deceleration of {minutes(longest_s)}"),
        Row("pathological", run.repetitive_s > 60 * reviewed_min, repetitive),
        Row(
            "pathological", any_late_is_red and late_count > 0, f"late decelerations, {late_count} {recently}"
        ),
        Row("suspicious", run.repetitive_s > 0, repetitive),
        Row(
            "suspicious",
            run.continuing_s > 60 * reviewed_min,
            f"{kinds} decelerations for {minutes(run.continuing_s)}, not repetitive",
        ),
        Row(
            "normal",
            any(map(_is_concerning, reviewed)),
            f"{kinds} decelerations that are not repetitive and have not gone on for {reviewed_min} minutes",
        ),
        Row("normal", bool(reviewed), "decelerations with no concerning characteristics"),
        Row("normal", True, "no decelerations"),
    ]


def _is_late(dip: Event) -> bool:
    """FIGO's late type is wider: it takes in U-shaped ones, and those with no contraction to time them."""
    if dip.type != "late" or dip.contraction_peak_s is None:
        return False
    return not is_abrupt(dip) and dip.peak_s - dip.contraction_peak_s > limits.NICE_LATE_NADIR_S


def _may_be_new_baseline(assessment: Assessment, dip: Event) -> bool:
    return any(
        finding.code == "fall_within_normal_range" and finding.start_s <= dip.peak_s <= finding.end_s
        for finding in assessment.figo.findings
    )


def _is_concerning(dip: Event) -> bool:
    return dip.type in ("late", "prolonged") or (dip.type == "variable" and bool(dip.concerns))


def _length_s(assessment: Assessment) -> float:
    return assessment.duration_s - assessment.assessed_from_s


def _table(title: str, *, any_late_is_red: bool) -> Table:
    return Table(
        title,
        (_baseline, _variability, partial(_decelerations, any_late_is_red=any_late_is_red), _contractions),
        categories={},
        labels={"pathological": "Red: ", "suspicious": "Amber: ", "unknown": "Amber: "},
        two_suspicious_are_pathological=True,
    )


NICE = _table("NICE NG229", any_late_is_red=True)
NICE_2022 = _table("NICE NG229, 2022 text", any_late_is_red=False)
