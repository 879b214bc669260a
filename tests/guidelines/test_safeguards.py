"""What holds for every guideline, whatever its table says."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctgcad.errors import CtgError
from ctgcad.guidelines import apply_guideline
from tests.guidelines.assessments import PEAKS_S, assessed, by, concerning, early, late, prolonged, variable

TABLES = ["nice", "nice-2022", "nichd"]
MILDEST_FIRST = ["normal", "suspicious", "uninterpretable", "pathological"]


@pytest.mark.parametrize("name", ["figo", *TABLES])
@pytest.mark.parametrize(
    "trace", [{}, {"baseline_bpm": None, "variability_bpm": None}, {"baseline_bpm": 105}]
)
def test_an_unreadable_trace_neither_reassures_nor_alarms(name, trace):
    guideline = by(name, assessed(figo=["uninterpretable"], **trace))
    assert (guideline.category, guideline.reasons[0]) == ("uninterpretable", "uninterpretable.")


def test_a_danger_outlasts_the_signal_and_is_still_named_afterwards():
    just_lost, long_lost = (
        by("nice", assessed(prolonged(3400, 220), figo=["uninterpretable"], lost_s=lost_s))
        for lost_s in (300, 2400)
    )
    assert (just_lost.category, long_lost.category) == ("pathological", "uninterpretable")
    assert set(just_lost.reasons) == set(long_lost.reasons)
    assert just_lost.reasons == ["Red: a prolonged deceleration of 3.7 minutes.", "uninterpretable."]


def test_a_few_minutes_are_no_baseline():
    assessment = assessed(baseline_bpm=170, end_s=150, peaks_s=[], figo=["uninterpretable"])
    assert by("nice", assessment).category == "uninterpretable"


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("figo", [["pathological"], ["pathological", "uninterpretable"]])
def test_what_figo_calls_pathological_is_never_normal_and_leads_the_reasons(name, figo):
    guideline = by(name, assessed(figo=figo))
    assert (guideline.severity, guideline.reasons[0]) == (
        "suspicious",
        "Pathological by FIGO 2015: pathological.",
    )


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("figo", [["suspicious"], ["suspicious", "uninterpretable"]])
def test_a_warning_that_no_table_knows_is_never_normal(name, figo):
    guideline = by(name, assessed(figo=figo))
    assert (guideline.severity, guideline.reasons[0]) == ("suspicious", "suspicious.")


def test_only_the_guideline_changes():
    assessment = assessed(late(PEAKS_S), figo=["suspicious"])
    applied = apply_guideline(assessment, "figo")
    assert (applied.guideline.category, applied.guideline.reasons) == ("suspicious", ["suspicious."])
    assert apply_guideline(applied, None) == assessment


def test_an_unknown_name_is_refused_with_the_choices():
    with pytest.raises(CtgError, match="'acog' is not one of figo, nice, nice-2022, nichd"):
        apply_guideline(assessed(), "acog")


def milder_and_graver(values):
    return st.tuples(st.sampled_from(values), st.sampled_from(values)).map(
        lambda pair: sorted(pair, key=values.index)
    )


def mostly_unchanged(values):
    """So that one graver feature is not lost among others that are already red."""
    return st.one_of(*[st.just([values[0]] * 2)] * 3, milder_and_graver(values))


WORSENING_MEASURES = st.fixed_dictionaries(
    {
        "baseline_bpm": mostly_unchanged([140, 110, 108, 104, 99, 70])
        | mostly_unchanged([140, 160, 162, 190]),
        "baseline_rise_bpm": mostly_unchanged([0, 19, 20, 40]),
        "variability_bpm": mostly_unchanged([12, 5.2, 4, 1.9, 0]) | mostly_unchanged([12, 25, 25.4, 40]),
        "reduced_variability_s": mostly_unchanged([0, 1700, 1800, 3000, 3500]),
        "increased_variability_s": mostly_unchanged([0, 600, 700]),
        "sinusoidal_s": mostly_unchanged([0, 300, 600, 1200]),
        "acute_bradycardia_s": mostly_unchanged([0, 60, 120, 180, 599, 600, 1500]),
        "contractions_per_10min": mostly_unchanged([3, 5, 7]),
        "longest_contraction_s": mostly_unchanged([70, 120, 400]),
    }
)
WORSENING_DIPS = st.lists(
    milder_and_graver([lambda _: [], early, variable, concerning, late]) | st.just([lambda _: []] * 2),
    min_size=len(PEAKS_S),
    max_size=len(PEAKS_S),
)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(WORSENING_MEASURES, WORSENING_DIPS, st.sampled_from([[], ["uninterpretable"], ["pathological"]]))
def test_a_graver_measurement_never_gives_a_milder_category(measures, shapes, figo):
    def severities(measured, drawn):
        dips = [dip for pair, peak_s in zip(shapes, PEAKS_S, strict=True) for dip in pair[drawn]([peak_s])]
        assessment = assessed(dips, figo=figo, **{name: pair[measured] for name, pair in measures.items()})
        return [MILDEST_FIRST.index(by(name, assessment).severity) for name in TABLES]

    mildest = severities(0, 0)
    for graver in (severities(1, 0), severities(0, 1)):
        assert all(after >= before for before, after in zip(mildest, graver, strict=True))
