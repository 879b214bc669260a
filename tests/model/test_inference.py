"""The bundled model, as a ward meets it, and the refusal of bad model folders."""

import json
import math
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctgcad import ClinicalContext, CtgError, Outcome, Recording, assess, assess_fetuses, load_model
from ctgcad.inference import BUNDLED_MODEL_FOLDER
from ctgcad.inference.folder import decode_folder, encode_folder, read_folder
from ctgcad.interpretation import interpret
from ctgcad.simulator import simulate
from sagemaker_jobs.training.fitting import write_files


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(BUNDLED_MODEL_FOLDER, tmp_path / "model")


def risk_of(fhr):
    return assess(Recording.from_channels("x", fhr)).risk


def test_worse_traces_get_higher_risks():
    normal, late, slow = (
        assess(simulate(name)).risk for name in ("normal", "late-decelerations", "bradycardia")
    )
    assert normal.probability < 0.1
    assert normal.probability < late.probability < slow.probability
    assert slow.high
    assert {factor.direction for factor in (*late.factors, *slow.factors)} == {"raises"}
    assert not normal.high
    assert any("under 100 bpm" in factor.text and factor.direction == "raises" for factor in slow.factors)


def test_the_parts_of_an_answer_add_up_to_it():
    model, recording = load_model(), simulate("late-decelerations")
    reading = interpret(recording)[0]
    fit = model.description.calibrations["pH < 7.15"]
    parts = model.scorer.explain(model.scorer.prepare(reading, recording.context))
    log_odds = fit.intercept + fit.slope * sum(part for _, part in parts)
    risk = model.estimate(reading, recording.context)
    assert risk.probability == pytest.approx(1 / (1 + math.exp(-log_odds)), abs=0.001)
    assert [abs(f.log_odds) for f in risk.factors] == sorted(
        (abs(f.log_odds) for f in risk.factors), reverse=True
    )


def test_context_counts_only_when_it_is_known_and_outcomes_never():
    recording = replace(simulate("late-decelerations", duration_s=1500), context=ClinicalContext())
    unknown = assess(recording).risk
    first, later = (assess(replace(recording, context=ClinicalContext(parity=n))).risk for n in (0, 2))
    assert later.probability < unknown.probability < first.probability
    assert "birth" not in " ".join(factor.text for factor in unknown.factors)
    assert assess(replace(recording, outcome=Outcome(ph=6.8))).risk == unknown


def test_no_contraction_is_mentioned_without_that_channel():
    risk = risk_of(simulate("bradycardia").fhr)
    assert risk.high
    assert "contraction" not in " ".join(factor.text for factor in risk.factors)


def test_a_flat_trace_is_not_offered_as_reassuring():
    risk = risk_of(150 + np.sin(np.arange(14400) / 9))
    assert (risk.probability, risk.factors) == (None, [])
    assert "has not learnt lasting reduced variability" in risk.withheld_because


@pytest.mark.parametrize(("weeks", "is_given"), [(26, False), (36.9, False), (37, True), (None, True)])
def test_a_preterm_labour_gets_no_risk(weeks, is_given):
    risk = assess(replace(simulate("normal"), context=ClinicalContext(gestational_weeks=weeks))).risk
    assert (risk.probability is not None) is is_given
    assert is_given or "preterm" in risk.withheld_because


def test_a_high_risk_outlasts_the_signal_by_a_few_minutes_only():
    slow = simulate("bradycardia").fhr
    assert risk_of(np.append(slow, np.zeros(6 * 240))).high
    assert risk_of(np.append(slow, np.zeros(10 * 240))).probability is None


def test_a_stuck_line_is_lost_signal():
    assert "signal is lost" in risk_of(np.append(simulate("normal").fhr, np.full(2400, 140))).withheld_because


def test_twins_on_one_heart_get_no_risk():
    first, second = simulate("normal").fhr, simulate("normal", seed=1).fhr + 22
    second[-2400:] = first[-2400:]
    twins = assess_fetuses(Recording.from_channels("x", first, fhr2=second))
    assert ["same heart" in twin.risk.withheld_because for twin in twins] == [True, True]


@pytest.mark.parametrize(
    ("stretches", "reason"),
    [
        ([], "too short"),
        ([(True, 14.9)], "too short"),
        ([(True, 15)], None),
        ([(True, 45), (False, 4.9)], None),
        ([(True, 45), (False, 5)], "lost for 5 minutes"),
        ([(True, 45), (False, 9.5)], "signal is lost"),
        ([(False, 60)], "signal is lost"),
        ([(True, 30), (False, 60), (True, 9)], "Too little signal"),
        ([(True, 30), (False, 60), (True, 11)], None),
    ],
)
def test_risk_is_withheld_when_the_signal_cannot_support_it(stretches, reason):
    has_signal = np.concatenate([[], *(np.full(round(minutes * 240), kept) for kept, minutes in stretches)])
    risk = risk_of(simulate("normal").fhr[: len(has_signal)] * has_signal)
    assert (risk.probability is None) == bool(reason)
    assert (reason or "None") in str(risk.withheld_because)
    assert bool(risk.factors) != bool(reason)


def test_scoring_imports_no_training_library():
    script = (
        "import sys, ctgcad, ctgcad.simulator as s; assert ctgcad.assess(s.simulate('normal')).risk.factors;"
        "print(*{'scipy', 'sklearn', 'tensorflow', 'ai_edge_litert', 'PIL'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []


@given(st.sampled_from(["model.json", "weights.json", "training-records.txt"]), st.data())
def test_no_changed_byte_changes_a_model_unnoticed(name, draws):
    files = {path.name: path.read_bytes() for path in BUNDLED_MODEL_FOLDER.iterdir()}
    damaged = bytearray(files[name])
    damaged[draws.draw(st.integers(0, len(damaged) - 1))] ^= draws.draw(st.integers(1, 255))
    try:
        opened = decode_folder(BUNDLED_MODEL_FOLDER, (files | {name: bytes(damaged)}).__getitem__)
    except CtgError as error:
        assert name in str(error)
    else:
        assert opened == read_folder(BUNDLED_MODEL_FOLDER)


@pytest.mark.parametrize("content", [b"", b"[]", b"{}", b"\xff\xfe", b"[" * 100_000])
def test_a_ruined_description_is_refused_by_name(folder, content):
    (folder / "model.json").write_bytes(content)
    with pytest.raises(CtgError, match=r"model\.json: damaged"):
        load_model(folder)


def test_a_missing_file_or_folder_is_refused_by_name(folder):
    (folder / "weights.json").unlink()
    with pytest.raises(CtgError, match=r"weights\.json: damaged"):
        load_model(folder)
    with pytest.raises(CtgError, match="nowhere: not a model folder"):
        load_model(folder / "nowhere")


def test_a_newer_format_is_refused_as_newer(folder):
    content = json.loads((folder / "model.json").read_text())
    (folder / "model.json").write_text(json.dumps(content | {"format_version": 2}))
    with pytest.raises(CtgError, match=r"model\.json: format 2 is newer"):
        load_model(folder)


def test_a_model_with_an_unknown_feature_is_refused_as_it_loads(folder):
    files = read_folder(folder).files
    files["weights.json"] = files["weights.json"].replace(b"first_birth", b"st_segment")
    write_files(folder, encode_folder(load_model().description, files))
    with pytest.raises(CtgError, match=r"model: .*newer ctgcad.*st_segment"):
        load_model(folder)
