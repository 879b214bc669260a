"""`ctgcad train`, the SageMaker job, and the data that they take or refuse."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from ctgcad import CtgError, Outcome, Recording, assess, load_model
from ctgcad.cloud.clean_record import encode_clean_record
from ctgcad.cloud.research.manifest import Entry, FileDigest, Manifest
from ctgcad.interpretation import interpret
from ctgcad.simulator import simulate
from sagemaker_jobs import train as job
from sagemaker_jobs.data import outcomes
from sagemaker_jobs.data.labours import load_labours


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def pulled(cohort, tmp_path):
    """As `ctgcad pull` leaves it. The first two records are twins; the next two are one woman's."""
    entries = []
    for index, recording in enumerate(cohort):
        name, reading = f"r{max(index, 1):020x}_{1 + (index == 1)}", interpret(recording)[0]
        record = encode_clean_record(name, recording, reading, recording.outcome)
        files = {"hea": record.header, "dat": record.signals}
        for suffix, content in files.items():
            (tmp_path / f"{name}.{suffix}").write_bytes(content)
        entries.append(
            Entry(
                name=name,
                hospital="north",
                group="woman" if index in (2, 3) else None,
                duration_s=recording.end_s,
                usable_fraction=1,
                cleaning_version=1,
                context=recording.context,
                outcome=recording.outcome,
                files={suffix: FileDigest.of(content) for suffix, content in files.items()},
            )
        )
    (tmp_path / "manifest.json").write_bytes(Manifest.of(entries).encode())
    return tmp_path


def test_command_and_job_write_the_same_model_which_has_learnt(run_ctgcad, cohort_folder, tmp_path):
    done = run_ctgcad("train", cohort_folder, "-o", tmp_path / "by-command", "--seed", 3, "--outcome", 7.15)
    assert done.returncode == 0, done.stderr
    assert "30 records (12 cases, 0 skipped)" in done.stdout

    shutil.copytree(cohort_folder, tmp_path / "input/data/training")
    (tmp_path / "input/config").mkdir()
    given = {
        "recipe": '"default"',
        "seed": "3",
        "sagemaker_program": '"train.py"',
        "_tuning_objective_metric": "a",
    }
    (tmp_path / "input/config/hyperparameters.json").write_text(json.dumps(given))
    assert job.main([str(tmp_path)], {}) == 0
    assert contents(tmp_path / "model") == contents(tmp_path / "by-command")

    model = load_model(tmp_path / "model")
    normal, late = (
        assess(simulate(name, seed=99), model=model).risk for name in ("normal", "late-decelerations")
    )
    assert normal.probability < 0.3 < late.probability


def test_job_follows_the_toolkits_variables_and_reports_failure(cohort_folder, tmp_path):
    environment = {
        "SM_CHANNEL_TRAIN": str(cohort_folder),
        "SM_MODEL_DIR": str(tmp_path / "m"),
        "SM_OUTPUT_DIR": str(tmp_path / "out"),
    }
    assert job.main([str(tmp_path)], environment | {"SM_HPS": '{"features": "rcog"}'}) == 0
    assert load_model(tmp_path / "m").description.trained_on.settings["features"] == "rcog"
    assert job.main([str(tmp_path)], environment | {"SM_HPS": '{"epoch": 3}'}) == 2
    assert "epoch: no such setting" in (tmp_path / "out/failure").read_text()


def test_a_pulled_folder_trains_unchanged_and_names_its_snapshot(ctgcad_here, pulled, cohort):
    assert ctgcad_here("train", pulled, "-o", pulled / "model")[0] == 0
    model = load_model(pulled / "model")
    assert (
        model.description.trained_on.snapshot
        == json.loads((pulled / "manifest.json").read_text())["snapshot"]
    )
    assert model.has_trained_on(interpret(cohort[0])[0])
    groups = [labour.group for labour in load_labours(pulled).labours]
    assert groups[0] == groups[1] != groups[2] == groups[3]
    assert len(set(groups)) == 28


def test_a_pulled_file_that_changed_is_refused_by_name(pulled):
    path = next(pulled.glob("*.dat"))
    path.write_bytes(path.read_bytes()[:-2])
    with pytest.raises(CtgError, match=path.name):
        load_labours(pulled)


def test_unusable_records_are_skipped_and_counted_and_copies_stay_together(cohort, write_record, tmp_path):
    write_record(tmp_path, cohort[0])
    write_record(tmp_path, replace(cohort[0], recording_id="copy"))
    write_record(tmp_path, replace(cohort[1], outcome=None))
    write_record(tmp_path, replace(cohort[2], outcome=Outcome(apgar_5min=9)))
    write_record(tmp_path, Recording.from_channels("silent", np.zeros(9000), outcome=Outcome(ph=7.2)))
    (tmp_path / "broken.hea").write_text("not a header")
    data = load_labours(tmp_path)
    assert data.skipped == {
        "unreadable": 1,
        "with no outcome (cord pH)": 2,
        "with too little signal in the last hour": 1,
    }
    assert "broken.hea" in data.warnings[0]
    assert "skipped 4 of 6" in data.warnings[-1]
    assert [labour.group for labour in data.labours] == ["copy", "copy"]


@pytest.mark.parametrize(
    ("first", "counts"), [(12, "0 records with pH < 7.15 and 8 without"), (9, "3 records with")]
)
@pytest.mark.parametrize("command", ["train", "evaluate"])
def test_too_few_cases_are_refused_with_the_counts(
    ctgcad_here, cohort, write_record, tmp_path, command, first, counts
):
    for recording in cohort[first:20]:
        write_record(tmp_path, recording)
    code, stdout, stderr = ctgcad_here(command, tmp_path, "-o", tmp_path / "out")
    assert (code, stdout) == (2, "")
    assert counts in stderr.splitlines()[-1]
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--recipe", "cnn"], "'cnn' is not one of default, morlet-cnn"),
        (["--epochs", "3"], "epochs: not a setting of default"),
        (["--outcome", "7.2"], "'7.2' is not one of"),
        (["--seed", "-1"], "seed:"),
        (["--set", "features"], "write NAME=VALUE"),
        (["--recipe", "deepfhr", "--set", "image=photo"], "must be one of morlet"),
        (["--recipe", "deepfhr", "--set", "image_size=3"], "image_size:"),
        (["--recipe", "morse-resnet50", "--set", "weights=absent.h5"], "absent.h5 is not a file"),
        (["--recipe", "tabular"], "needs one CSV file"),
    ],
)
def test_a_bad_setting_is_refused_before_any_work(ctgcad_here, cohort_folder, tmp_path, options, cause):
    code, _, stderr = ctgcad_here("train", cohort_folder, "-o", tmp_path / "model", *options)
    assert code == 2
    assert len(stderr.splitlines()) == 1
    assert cause in stderr


def test_someone_elses_model_json_is_never_overwritten(ctgcad_here, cohort_folder, tmp_path):
    (tmp_path / "model.json").write_text('{"mine": 1}')
    assert ctgcad_here("train", cohort_folder, "-o", tmp_path)[0] == 2
    assert ctgcad_here("train", cohort_folder, "-o", tmp_path / "model.json" / "below")[0] == 2
    assert contents(tmp_path) == {"model.json": b'{"mine": 1}'}


@pytest.mark.parametrize(
    ("facts", "expected"),
    [
        ({"ph": 7.15}, [False, False, True, False]),
        ({"ph": 7.05}, [True, False, True, True]),
        ({"ph": 7.04}, [True, True, True, True]),
        (
            {
                "ph": 7.3,
                "base_deficit_mmol_l": 10,
                "pco2_kpa": 10,
                "base_excess_mmol_l": -10,
                "apgar_5min": 7,
            },
            [False] * 4,
        ),
        ({"ph": 7.3, "apgar_5min": 0}, [False, False, False, True]),
        ({"ph": 7.3, "base_deficit_mmol_l": 10.1}, [False, False, False, True]),
        ({"ph": 7.3, "base_excess_mmol_l": -10.1}, [False, False, False, True]),
        ({"ph": 7.3, "pco2_kpa": 10.1}, [False, False, False, True]),
        ({"apgar_5min": 3}, [None] * 4),
    ],
)
def test_outcomes_on_both_sides_of_their_thresholds(facts, expected):
    assert [target.of(Outcome(**facts)) for target in outcomes.TARGETS] == expected
