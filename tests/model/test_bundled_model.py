"""The bundled model and its documented figures, on the real records."""

import numpy as np
import pytest

from ctgcad import load_model
from ctgcad.inference import BUNDLED_MODEL_FOLDER
from sagemaker_jobs.data.labours import labels_of, load_labours
from sagemaker_jobs.data.outcomes import ACIDAEMIA, SEVERE_ACIDAEMIA
from sagemaker_jobs.evaluation import metrics
from sagemaker_jobs.evaluation.cross_validation import Plan, cross_validate
from sagemaker_jobs.progress import silently
from sagemaker_jobs.training.fitting import fit_model, prepare_examples, write_files
from sagemaker_jobs.training.recipes.regression import RidgeRecipe


@pytest.fixture(scope="module")
def records(data_set):
    """Those that the model was trained on, so that a folder with all 552 serves as well."""
    records = load_labours(data_set("ctu-uhb"))
    records.labours[:] = [
        each for each in records.labours if each.fingerprint in load_model().training_fingerprints
    ]
    assert len(records.labours) == load_model().description.trained_on.record_count
    return records


@pytest.fixture(scope="module")
def examples(records):
    return prepare_examples(records.labours, RidgeRecipe(), silently)


def test_training_today_gives_the_bundled_model(records, examples, tmp_path):
    """Fails when the cleaning, the reading or a feature has drifted from what the weights were fitted to."""
    write_files(tmp_path, fit_model(records, RidgeRecipe(), examples, 0, silently))
    bundled, fresh = (
        [
            model.description.calibrations["pH < 7.15"].probability(model.scorer.score(each.windows[0]))
            for each in examples
        ]
        for model in (load_model(), load_model(tmp_path))
    )
    advice = (
        f"retrain with: ctgcad train {records.folder} -o {BUNDLED_MODEL_FOLDER}; then renew docs/results.md"
    )
    np.testing.assert_allclose(bundled, fresh, atol=0.005, err_msg=advice)


def test_cross_validated_default_beats_the_deviation_alone_and_shuffled_labels_do_not(
    records, examples, monkeypatch
):
    monkeypatch.setattr("sagemaker_jobs.evaluation.cross_validation.prepare_examples", lambda *_: examples)
    scores = [each.scores for each in cross_validate(records, RidgeRecipe(), Plan(repeats=2), silently)]
    deviation = [labour.controls["recorded_sd_bpm"] for labour in records.labours]
    for target in (ACIDAEMIA, SEVERE_ACIDAEMIA):
        labels = labels_of(records.labours, target)
        assert metrics.auc(labels, deviation) == pytest.approx(0.725, abs=0.005)
        assert 0.75 < metrics.auc(labels, scores) < 0.85
    shuffled = cross_validate(records, RidgeRecipe(), Plan(repeats=5, shuffle_labels=True), silently)
    labels = [labels_of(each.labours, ACIDAEMIA) for each in shuffled]
    assert metrics.auc(labels, [each.scores for each in shuffled]) == pytest.approx(0.5, abs=0.06)
