"""Fails when the cleaning, the reading, a feature or the risk drifts. It needs no real recordings."""

from typing import get_args

import pytest

from ctgcad.assessment import Category
from ctgcad.cleaning import SampleQuality
from ctgcad.features import FeatureSet, feature_names
from tests.golden import golden_file
from tests.golden.figures import INPUT, tabulate
from tests.golden.labours import LABOURS

REWRITE = "run `make golden`, read `git diff tests/golden`, and say why in the commit"
MOST_LINES = 30


@pytest.fixture(scope="module")
def golden():
    return golden_file.load()


@pytest.mark.parametrize("name", LABOURS)
def test_a_labour_gets_its_golden_figures(golden, name):
    if name not in golden:
        pytest.fail(f"{name!r} is a new labour: {REWRITE}.", pytrace=False)
    today = tabulate(LABOURS[name]())
    if today[INPUT] != golden[name][INPUT]:
        cause = "The simulator, the test's labours or NumPy's random numbers have changed"
        pytest.fail(f"The samples of {name!r} differ. {cause}. If that is meant, {REWRITE}.", pytrace=False)
    if moved := golden_file.differences(golden[name], today):
        # What a clinician sees comes first.
        moved.sort(key=lambda line: "features." in line)
        lines = [
            f"{len(moved)} figures of {name!r} have moved:",
            *(f"  {line}" for line in moved[:MOST_LINES]),
            *["  ..."] * (len(moved) > MOST_LINES),
            f"If that is meant, {REWRITE}.",
            "If a features.labour figure moved, the bundled model must be trained again (docs/training.md).",
        ]
        pytest.fail("\n".join(lines), pytrace=False)


def test_the_golden_labours_show_every_feature_category_and_kind_of_bad_sample(golden):
    """A figure that no labour shows could drift unseen."""
    assert golden.keys() == LABOURS.keys(), REWRITE
    wanted = {f"features.{kind}.{name}" for kind in get_args(FeatureSet) for name in feature_names(kind)}
    wanted |= {f"samples.{quality.name.lower()}" for quality in SampleQuality}
    assert wanted - {name for table in golden.values() for name in table} == set()
    categories = {category for table in golden.values() for category in table["figo.category"]}
    assert categories == set(get_args(Category))


@pytest.mark.parametrize(
    ("name", "was", "now", "has_moved"),
    [
        ("features.hybrid.stv_ms", 8.1234, 8.1235, False),
        ("features.hybrid.stv_ms", 8.1234, 8.13, True),
        ("features.hybrid.stv_ms", 8.1234, None, True),
        ("features.hybrid.baseline_bpm", 140.0, 140.1, True),
        ("fetus 2: risk.probability", 0.123, 0.124, False),
        ("fetus 2: risk.probability", 0.123, 0.125, True),
        ("samples.good", 28000, 28001, True),
        ("figo.category", "suspicious", "normal", True),
    ],
)
def test_rounding_is_forgiven_and_drift_is_not(name, was, now, has_moved):
    width = len(golden_file.COLUMNS)
    assert bool(golden_file.differences({name: [was] * width}, {name: [now] * width})) == has_moved
