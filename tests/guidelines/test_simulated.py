"""The tables over real measurements, on simulated labours."""

import pytest

import ctgcad
from ctgcad.simulator import draw_pattern
from tests.guidelines.assessments import by


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("pattern", "after_min", "nice", "nice_2022", "nichd"),
    [
        ("healthy", 20, "normal", "normal", "I"),
        ("simple-variables", 40, "normal", "normal", "II"),
        ("repetitive-lates", 20, "pathological", "suspicious", "II"),
        ("repetitive-lates", 45, "pathological", "pathological", "II"),
        ("collapse", 4.5, "pathological", "pathological", "II"),
        ("preterminal", 45, "pathological", "pathological", "III"),
        ("sinusoidal", 25, "pathological", "pathological", "III"),
        ("slow-sinusoidal", 40, "suspicious", "suspicious", "II"),
        ("tachycardia", 20, "pathological", "pathological", "II"),
        ("rising-baseline", 15, "suspicious", "suspicious", "I"),
        ("tachysystole", 30, "suspicious", "suspicious", "I"),
    ],
)
def test_a_pattern_gets_its_category(pattern, after_min, nice, nice_2022, nichd, seed):
    draw = draw_pattern(pattern, seed=seed)
    assessment = ctgcad.assess(draw.recording.until(draw.established_s + 60 * after_min))
    categories = [by(name, assessment).category for name in ("nice", "nice-2022", "nichd")]
    assert categories == [nice, nice_2022, nichd]
