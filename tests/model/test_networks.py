"""The published networks: their inputs, their layers, and the path from Keras to a served answer."""

from dataclasses import replace

import numpy as np
import pytest

from ctgcad import ClinicalContext, CtgError, Recording, assess, load_model
from ctgcad.inference.network_inputs import NetworkInputs
from ctgcad.interpretation import interpret
from ctgcad.simulator import simulate
from sagemaker_jobs.progress import silently
from sagemaker_jobs.training.fitting import prepare_examples, train, write_files
from sagemaker_jobs.training.recipes.catalogue import find_recipe
from sagemaker_jobs.training.recipes.settings import Settings


def recipe_with(**settings):
    return find_recipe(Settings.parse(settings))


@pytest.fixture(scope="module")
def network_training():
    """Imported late, so that only the worker that runs these tests pays for TensorFlow."""
    from sagemaker_jobs.training.recipes import network_training

    return network_training


@pytest.mark.parametrize(
    ("name", "shapes", "weight_count"),
    [
        (
            "morlet-cnn",
            {"image": (1, 64, 64, 3)},
            4 * (3 + 15 + 8) + 76 * 15 + 136 * 8 + (29 * 29 * 8 + 1) * 2,
        ),
        ("deepfhr", {"image": (6, 64, 64, 3)}, 76 * 15 + 4 * 15 + (30 * 30 * 15 + 1) * 32 + 33 * 2),
        ("morse-resnet50", {"image": (2, 224, 224, 3)}, 23_587_712 + 2049 * 2),
        (
            "recurrence-cnn",
            {"image": (1, 150, 150, 3)},
            28 * 32 + 289 * 64 + 577 * 128 + (17 * 17 * 128 + 1) * 128 + 258,
        ),
        ("hybrid-mlp", {"features": (1, 15)}, 16 * 500 + 501 * 250 + 251 * 150 + 151 * 50 + 51 * 2),
        (
            "hybrid-cnn",
            {"image": (1, 64, 64, 3)},
            76 * 16 + 401 * 32 + 4 * 48 + (13 * 13 * 32 + 1) * 64 + 65 * 16 + 34,
        ),
    ],
)
def test_inputs_and_layers_have_the_published_sizes(network_training, name, shapes, weight_count):
    inputs = recipe_with(recipe=name).prepare(interpret(simulate("normal"))[0], ClinicalContext())[0]
    assert {key: values.shape for key, values in inputs.items()} == shapes
    assert network_training.build_network(name, inputs, "none").count_params() == weight_count


@pytest.mark.parametrize("name", ["morlet-cnn", "deepfhr", "hybrid"])
def test_a_trained_network_is_served_by_litert_as_keras_scores_it(
    network_training, labours, name, tmp_path, monkeypatch
):
    networks, export = [], network_training.to_litert
    monkeypatch.setattr(
        network_training, "to_litert", lambda network: networks.append(network) or export(network)
    )
    write_files(tmp_path, train(labours, recipe_with(recipe=name, epochs=2, image_size=32), 0))
    model, recording = load_model(tmp_path), simulate("late-decelerations", seed=99)
    context = ClinicalContext(gestational_weeks=40, maternal_age_years=30)
    inputs = model.scorer.prepare(interpret(recording)[0], context)
    logits = networks[0]({key: values.astype(np.float32) for key, values in inputs.items()}).numpy()
    assert model.scorer.score(inputs) == pytest.approx(
        np.mean(logits[:, 1] - logits[:, 0]), rel=1e-3, abs=1e-3
    )
    assert 0 < assess(Recording.from_channels("bare", recording.fhr), model=model).risk.probability < 1
    assert (
        "own cleaning"
        in assess(
            Recording.from_channels("fast", 205 + np.sin(np.arange(4800))), model=model
        ).risk.withheld_because
    )


def test_a_network_learns_and_repeats_from_its_seed(labours, tmp_path):
    recipe = recipe_with(recipe="recurrence-cnn", epochs=25, image_size=32, image="distance", outcome="7.15")
    recipe = replace(recipe, learning_rate=1e-3)
    readings, scores = (
        [interpret(simulate(name, duration_s=2700, seed=99))[0] for name in ("normal", "bradycardia")],
        [],
    )
    for _ in range(2):
        write_files(tmp_path, train(labours, recipe, 1))
        scorer = load_model(tmp_path).scorer
        scores.append([scorer.score(scorer.prepare(reading, ClinicalContext())) for reading in readings])
    assert scores[0] == scores[1]
    assert scores[0][0] < 0 < scores[0][1]


def test_resnet_starts_from_a_weights_file_and_never_silently_from_nothing(
    network_training, tmp_path, monkeypatch
):
    keras, inputs = network_training.keras, {"image": np.zeros((1, 32, 32, 3))}
    source = keras.applications.ResNet50(include_top=False, weights=None, input_shape=(32, 32, 3))
    source.save_weights(path := tmp_path / "resnet.weights.h5")
    loaded = network_training.build_network("morse-resnet50", inputs, str(path))
    np.testing.assert_array_equal(loaded.get_weights()[0], source.get_weights()[0])

    def fail_to_download(**options):
        assert options["weights"] == "imagenet"
        raise OSError("offline")

    monkeypatch.setattr(keras.applications, "ResNet50", fail_to_download)
    with pytest.raises(CtgError, match="imagenet could not be downloaded"):
        network_training.build_network("morse-resnet50", inputs, recipe_with(recipe="morse-resnet50").weights)


def test_only_training_cases_are_sliced(network_training, labours):
    recipe = recipe_with(recipe="morse-resnet50", image_size=32)
    examples = prepare_examples(labours.labours[10:14], recipe, silently)
    labels, is_wanted = np.array([True, True, False, False]), np.array([True, False, True, True])
    sliced, sliced_labels = network_training.stack_views(examples, labels, is_wanted, with_slices=True)
    assert sliced_labels.tolist() == [1] * 6 + [0] * 4
    assert len(np.unique(sliced["image"], axis=0)) == 10
    assert network_training.stack_views(examples, labels, ~is_wanted, with_slices=False)[1].tolist() == [1, 1]


@pytest.mark.parametrize("balance", ["weights", "oversample"])
def test_balancing_gives_both_classes_one_weight(network_training, balance):
    labels = np.array([1] * 3 + [0] * 11, dtype=np.int32)
    rows, weights = network_training.balance_rows(labels, balance, np.random.default_rng(0))
    controls, cases = np.bincount(labels[rows], weights[rows])
    assert cases == pytest.approx(controls)


def test_each_cleaning_and_window_setting_changes_the_image():
    fhr = simulate("late-decelerations", duration_s=3600).fhr.copy()
    fhr[np.arange(len(fhr)) % 400 < 50] = fhr[-2000:-1000] = np.nan
    reading = interpret(Recording.from_channels("x", fhr))[0]
    changes = [{}, {"fill": "spline"}, {"fill": "rolling_mean"}, {"long_gaps": "bridge"}, {"window": "first"}]
    changes += [{"longest_filled_gap_s": 10}, {"rate_hz": 2}]
    inputs = [NetworkInputs(images=("morlet",), window_minutes=20, **change) for change in changes]
    assert len({each.prepare(reading, ClinicalContext())["image"].tobytes() for each in inputs}) == len(
        changes
    )


def test_cached_images_are_reused_and_a_damaged_one_is_made_again(labours, tmp_path, monkeypatch):
    recipe, made, prepare = recipe_with(recipe="morlet-cnn"), [], NetworkInputs.prepare
    first = prepare_examples(labours.labours[:3], recipe, silently, tmp_path)
    next(tmp_path.iterdir()).write_bytes(b"\x93NUM")
    monkeypatch.setattr(NetworkInputs, "prepare", lambda *arguments: made.append(1) or prepare(*arguments))
    second = prepare_examples(labours.labours[:3], recipe, silently, tmp_path)
    assert len(made) == 1
    np.testing.assert_equal([each.windows for each in first], [each.windows for each in second])
