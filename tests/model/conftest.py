"""A small simulated cohort, in which the worse traces have the lower pH."""

from dataclasses import replace

import numpy as np
import pytest

from ctgcad import ClinicalContext, Outcome
from ctgcad.formats import wfdb
from ctgcad.simulator import simulate
from sagemaker_jobs.data.labours import load_labours


def _write_record(folder, recording):
    header, signals = wfdb.encode(recording)
    (folder / f"{recording.recording_id}.hea").write_bytes(header)
    (folder / f"{recording.recording_id}.dat").write_bytes(signals)


@pytest.fixture(scope="session")
def write_record():
    return _write_record


@pytest.fixture(scope="session")
def cohort():
    """12 cases, 4 of them severe, then 18 controls."""
    random, recordings = np.random.default_rng(0), []
    for index in range(30):
        scenario, ph = ("bradycardia", 6.98) if index < 4 else ("late-decelerations", 7.1)
        if index >= 12:
            scenario, ph = "normal", 7.28
        recordings.append(
            replace(
                simulate(scenario, duration_s=2700, seed=index),
                recording_id=f"r{index:02}",
                context=ClinicalContext(parity=index % 2, gestational_weeks=38 + index % 4),
                outcome=Outcome(ph=round(ph + random.uniform(-0.03, 0.03), 2)),
                warnings=(),
            )
        )
    return recordings


@pytest.fixture(scope="session")
def cohort_folder(cohort, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    for recording in cohort:
        _write_record(folder, recording)
    return folder


@pytest.fixture(scope="session")
def labours(cohort_folder):
    return load_labours(cohort_folder)


@pytest.fixture
def ctgcad_here(monkeypatch, capsys):
    """Runs the command in this process, which spares its imports. Gives the exit code, stdout and stderr."""
    from ctgcad_cli.main import run

    def call(*arguments):
        monkeypatch.setattr("sys.argv", ["ctgcad", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            run()
        return stopped.value.code or 0, *capsys.readouterr()

    return call
