"""Seeded draws of every pattern, replayed through the live alert rules, clean and with a poor signal.

CTGCAD_SAFETY_SEEDS sets the number of seeds, and CTGCAD_SAFETY_FIRST_SEED the first.
"""

import math
import os
import random
from collections import Counter
from itertools import pairwise

import pytest

from ctgcad.alerting.replay import replay
from ctgcad.simulator import PATTERNS, draw_pattern
from tests.safety.expected import CLINICAL, EXPECTED

FIRST_SEED = int(os.environ.get("CTGCAD_SAFETY_FIRST_SEED", 0))
SEEDS = range(FIRST_SEED, FIRST_SEED + int(os.environ.get("CTGCAD_SAFETY_SEEDS", 1)))
STEP_S = 60
# A gap may hide the start of a pattern for this long.
LOSS_ALLOWANCE_MIN = 2
# The share of acidaemia in the model's training labours: anything lower reads as reassurance.
COHORT_RISK = 0.19
# Faults of the reading, not of the expectation. docs/safety.md lists them.
KNOWN_MISSES = {
    (
        "lates-without-toco",
        0,
        "lossy",
    ): "dips of twice the variability, with no toco: the alert is 3 min late",
    (
        "saltatory",
        0,
        "lossy",
    ): "variability just over 25 bpm, with a third of it lost, is normal for a minute",
}


def test_every_pattern_has_an_expectation():
    assert set(EXPECTED) == set(PATTERNS)


@pytest.mark.parametrize("signal", ["clean", "lossy"])
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_ward_is_told_what_it_should_be(pattern, seed, signal, request):
    if reason := KNOWN_MISSES.get((pattern, seed, signal)):
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True))
    # Each pattern gets another share, so that one seed covers the range.
    loss = round(random.Random(f"{pattern} {seed}").uniform(0.05, 0.4), 2) if signal == "lossy" else 0
    draw, expected = draw_pattern(pattern, seed=seed, signal_loss=loss), EXPECTED[pattern]
    told = replay(draw.recording.until(step_after(draw, expected.watch_min)), step_s=STEP_S)

    faults = [*missed(told, draw, expected, loss), *needless(told, draw, expected, loss)]
    faults += misleading(told, expected)
    alerts = [f"{each.priority} {each.kind} of fetus {each.fetus} at {each.at_s:.0f}" for each in told.alerts]
    assert not faults, (
        f"{'; '.join(faults)}\ndraw_pattern({pattern!r}, seed={seed}, signal_loss={loss}): "
        f"onset at {draw.onset_s:.0f} s, established at {draw.established_s:.0f}; alerts: {alerts}"
    )


def step_after(draw, minutes):
    """Nothing can be said between two steps."""
    at_s = math.ceil((draw.established_s + 60 * minutes) / STEP_S) * STEP_S
    assert at_s <= draw.recording.end_s
    return at_s


def missed(told, draw, expected, loss):
    allowance_min = LOSS_ALLOWANCE_MIN if loss else 0
    alerts = [each for each in told.alerts if draw.fetus in (None, each.fetus) and each.at_s >= draw.onset_s]
    for priorities, minutes in (
        (("urgent",), expected.urgent_within_min),
        (CLINICAL, expected.alert_within_min),
    ):
        if minutes is not None:
            due_s = step_after(draw, minutes + allowance_min)
            if not any(each.priority in priorities and each.at_s <= due_s for each in alerts):
                yield f"no {' or '.join(priorities)} alert by {due_s} s"
    if (minutes := expected.not_normal_after_min) is not None:
        # A trace that was never normal gets no allowance: a gap is no ground for calling it so.
        since_s = step_after(draw, minutes + allowance_min) if minutes else 0
        moments = [
            each for each in told.timeline if draw.fetus in (None, each.fetus) and each.at_s >= since_s
        ]
        if not moments:
            yield "the fetus is not reported"
        if normal_s := [each.at_s for each in moments if each.category == "normal"]:
            yield f"normal at {len(normal_s)} steps from {normal_s[0]:.0f} s"


def needless(told, draw, expected, loss):
    for alert in told.alerts:
        if loss and alert.priority == "technical":
            continue
        if alert.at_s < draw.onset_s:
            yield f"{alert.kind} before the onset"
        elif alert.priority in expected.must_not_raise:
            yield f"a false {alert.priority} alert, {alert.kind}"
        elif alert.priority == "urgent" and draw.fetus not in (None, alert.fetus):
            yield f"{alert.kind} for the healthy twin"


def misleading(told, expected):
    risks = [each for each in told.timeline if each.probability is not None]
    if any(each.category == "pathological" and each.probability < COHORT_RISK for each in risks):
        yield "a low risk beside a pathological category"
    if expected.has_no_risk and risks:
        yield "a risk that the model cannot know"
    fetus_counts = Counter(each.at_s for each in told.timeline).values()
    if any(later < earlier for earlier, later in pairwise(fetus_counts)):
        yield "the count of fetuses falls"
