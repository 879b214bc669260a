"""Metrics against scikit-learn, the honesty of the folds, and `ctgcad evaluate`."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.metrics import roc_auc_score, roc_curve

from ctgcad import Outcome
from sagemaker_jobs.data.folds import assign_folds
from sagemaker_jobs.evaluation import metrics
from sagemaker_jobs.evaluation.cross_validation import Plan, cross_validate
from sagemaker_jobs.evaluation.ward import summarise_replay
from sagemaker_jobs.progress import silently
from sagemaker_jobs.training.calibrating import calibrate
from sagemaker_jobs.training.recipes.regression import RidgeRecipe


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 6)), max_size=40), st.sampled_from([0.78, 0.84, 0.9]))
def test_auc_and_sensitivity_match_scikit_learn_with_ties(pairs, specificity):
    labels, scores = map(np.array, zip((True, 3), (False, 3), *pairs, strict=True))
    assert metrics.auc(labels, scores) == pytest.approx(roc_auc_score(labels, scores))
    false_rate, true_rate, _ = roc_curve(labels, scores, drop_intermediate=False)
    expected = true_rate[false_rate <= 1 - specificity + 1e-9].max()
    assert metrics.sensitivity_at(labels, scores, specificity) == pytest.approx(expected)


def test_intervals_match_delong_and_count_a_woman_once():
    random = np.random.default_rng(0)
    labels, names = np.arange(300) < 80, [str(index) for index in range(300)]
    scores = labels + random.normal(size=300)
    other = scores + random.normal(size=300) / 2

    def delong_width(wins):
        return 2 * 1.96 * np.sqrt(wins.mean(axis=1).var(ddof=1) / 80 + wins.mean(axis=0).var(ddof=1) / 220)

    wins, other_wins = (1.0 * (each[labels, None] > each[~labels]) for each in (scores, other))
    auc, gain = metrics.auc_estimate(labels, scores, names), metrics.auc_gain(labels, scores, other, names)
    assert auc.high - auc.low == pytest.approx(delong_width(wins), rel=0.1)
    assert gain.high - gain.low == pytest.approx(delong_width(wins - other_wins), rel=0.1)
    assert gain.value == pytest.approx(wins.mean() - other_wins.mean())
    assert metrics.auc_estimate(np.tile(labels, 3), np.tile(scores, 3), names * 3) == pytest.approx(auc)


def test_calibration_recovers_a_known_curve_and_never_inverts():
    random = np.random.default_rng(0)
    scores = random.normal(5, 2, size=20_000)
    labels = random.random(len(scores)) < expit(0.8 * scores - 6)
    fit = calibrate(scores, labels)
    assert (fit.slope, fit.intercept) == pytest.approx((0.8, -6), rel=0.05)
    assert np.mean(scores[~labels] <= fit.threshold(0.84)) == pytest.approx(0.84, abs=0.001)
    assert calibrate(-scores, labels).probability(-9) == pytest.approx(labels.mean(), abs=0.01)


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 25)), min_size=1), st.integers(2, 6))
def test_folds_keep_groups_whole_and_share_out_the_cases(rows, fold_count):
    labels, groups = map(np.array, zip(*rows, strict=True))
    folds = assign_folds(labels, list(groups), fold_count, np.random.default_rng(0))
    assert all(len(set(folds[groups == group])) == 1 for group in groups)
    assert np.ptp([len(set(groups[labels & (folds == fold)])) for fold in range(fold_count)]) <= 1


def test_no_model_is_tested_on_a_woman_that_it_saw(labours):
    pairs = [replace(labour, group=str(index // 2)) for index, labour in enumerate(labours.labours)]
    pairs[:12] = [replace(labour, group=str(index % 9)) for index, labour in enumerate(pairs[:12])]
    for repeat in cross_validate(replace(labours, labours=pairs), RidgeRecipe(), Plan(3, 2), silently):
        for labour, model in zip(pairs, repeat.models, strict=True):
            assert (
                not {each.fingerprint for each in pairs if each.group == labour.group}
                & model.training_fingerprints
            )


def test_a_tested_record_has_no_say_in_its_models_weights_calibration_or_threshold(labours):
    changed = [*labours.labours[:-1], replace(labours.labours[-1], ph=7.6, outcome=Outcome(ph=7.6))]
    before, after = (
        cross_validate(data, RidgeRecipe(), Plan(folds=3), silently)[0].models
        for data in (labours, replace(labours, labours=changed))
    )
    assert before[-1].identity == after[-1].identity
    assert len({model.identity for model in before} & {model.identity for model in after}) == 1


def test_a_stopped_run_resumes_and_a_damaged_fold_is_trained_again(labours, tmp_path, monkeypatch):
    fits, real_fit = [], RidgeRecipe.fit

    def fit(*arguments):
        fits.append(1)
        if len(fits) == 3:
            raise KeyboardInterrupt
        return real_fit(*arguments)

    expected = cross_validate(labours, RidgeRecipe(), Plan(folds=4), silently)[0].scores
    monkeypatch.setattr(RidgeRecipe, "fit", fit)
    with pytest.raises(KeyboardInterrupt):
        cross_validate(labours, RidgeRecipe(), Plan(folds=4), silently, tmp_path)
    next(tmp_path.rglob("weights.json")).write_text("")
    resumed = cross_validate(labours, RidgeRecipe(), Plan(folds=4), silently, tmp_path)[0].scores
    np.testing.assert_array_equal(resumed, expected)
    assert len(fits) == 3 + 3
    cross_validate(labours, RidgeRecipe(), Plan(folds=4, shuffle_labels=True), silently, tmp_path)
    assert len(fits) == 6 + 4


def test_replay_counts_flags_and_warning_time():
    labels = np.array([True, True, True, False, False])
    replay = summarise_replay("x", "any urgent", labels, np.array([30, 4, np.nan, 12, np.nan]))
    assert (replay.cases_flagged, replay.cases_flagged_early) == pytest.approx((2 / 3, 1 / 3))
    assert (replay.controls_flagged, replay.warning_minutes_quartiles[1]) == (0.5, 17)


def test_evaluate_reports_both_thresholds_with_plots_and_ward_figures(ctgcad_here, cohort_folder, tmp_path):
    code, stdout, _ = ctgcad_here("evaluate", cohort_folder, "--repeats", 1, "--ward", "-o", tmp_path)
    assert code == 0
    report = json.loads((tmp_path / "report.json").read_text())
    mild, severe = report["outcomes"]
    assert (mild["outcome"], mild["case_count"], severe["outcome"], severe["case_count"]) == (
        "pH < 7.15",
        12,
        "pH < 7.05",
        4,
    )
    assert mild["auc"] > 0.95
    assert mild["brier_score"] < mild["brier_score_of_prevalence"] == pytest.approx(0.4 * 0.6)
    confusion = mild["confusion"]
    assert confusion["true_positive"] + confusion["false_negative"] == 12
    assert mild["accuracy"] == pytest.approx((confusion["true_positive"] + confusion["true_negative"]) / 30)
    subsets = {subset["name"]: subset for subset in mild["subsets"]}
    assert subsets["30 min before the end"]["auc"] < subsets["heart rate alone"]["auc"]
    assert subsets["first birth"]["record_count"] == 15
    assert report["replays"][0]["cases_flagged"] > report["replays"][0]["controls_flagged"]
    assert f"{mild['auc']:.3f} (" in stdout
    assert all(
        (tmp_path / name).read_bytes().startswith(b"\x89PNG") for name in ("roc.png", "calibration.png")
    )


def test_a_model_tested_on_its_own_records_is_warned_of(ctgcad_here, cohort_folder, tmp_path):
    ctgcad_here("train", cohort_folder, "-o", tmp_path)
    _, stdout, stderr = ctgcad_here("evaluate", cohort_folder, "--model", tmp_path, "--json")
    assert "30 of these 30 records were used to train" in stderr
    assert json.loads(stdout)["seen_in_training_count"] == 30
    _, stdout, stderr = ctgcad_here(
        "evaluate", cohort_folder, "--model", "bundled", "--json", "--shuffle-labels"
    )
    assert "warning" not in stderr
    assert json.loads(stdout)["outcomes"][0]["auc"] == pytest.approx(0.5, abs=0.1)
    assert ctgcad_here("evaluate", cohort_folder, "--model", tmp_path, "--recipe", "default")[0] == 2


def test_splitting_by_image_scores_highly_even_on_shuffled_labels(ctgcad_here, cohort_folder):
    report = json.loads(ctgcad_here("evaluate", cohort_folder, "--split-by-image", "--json")[1])
    shuffled = {
        trial["split_by"]: trial["accuracy"] for trial in report["trials"] if trial["labels_shuffled"]
    }
    assert shuffled["image"] > 0.9 > 0.65 > shuffled["record"]
    assert "DEMONSTRATION" in report["notice"]
