"""`ctgcad data simulate`."""

import json
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

import ctgcad
from ctgcad.errors import CtgError
from ctgcad.simulator import SCENARIOS, simulate
from ctgcad_cli.commands import data


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def invoke(*arguments):
    return CliRunner().invoke(data.app, ["simulate", *map(str, arguments)], catch_exceptions=False)


def test_a_newcomer_gets_a_trace_that_is_called_simulated_and_can_be_analysed(run_ctgcad):
    written = run_ctgcad("data", "simulate", "trace.csv")
    assert (written.returncode, written.stderr) == (0, "")
    assert "trace.csv: a SIMULATED labour" in written.stdout
    assessment = json.loads(run_ctgcad("analyze", "trace.csv", "--json").stdout)
    assert (assessment["duration_s"], assessment["figo"]["category"]) == (3600, "normal")
    assert assessment["risk"]["probability"] is not None


@pytest.mark.parametrize("name", ["a.csv", "new/a.hea", "a.EDF"])
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_each_scenario_reads_back_as_the_simulator_made_it(scenario, name):
    assert invoke(name, "--scenario", scenario, "--minutes", 7, "--seed", 3).exit_code == 0
    expected = simulate(scenario, duration_s=420, seed=3)
    np.testing.assert_allclose(ctgcad.read(name).samples, expected.samples, atol=0.01)


def test_parquet_is_written_too():
    invoke("a.parquet", "--minutes", 7)
    fhr = pq.read_table("a.parquet")["fhr"].to_numpy()
    np.testing.assert_array_equal(fhr, simulate("normal", duration_s=420).fhr)


@pytest.mark.parametrize(("name", "existing"), [("a.csv", "a.csv"), ("a.hea", "a.hea"), ("a.hea", "a.dat")])
def test_nothing_is_overwritten(name, existing):
    Path(existing).write_text("a real trace")
    with pytest.raises(CtgError, match=f"{existing}: exists already"):
        invoke(name)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {existing: "a real trace"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["a.xlsx"], "a.xlsx: the name must end in one of .csv, "),
        (["a.csv", "--scenario", "calm"], ", ".join(SCENARIOS)),
        (["a.csv", "--minutes", 0], "--minutes"),
        (["a.csv", "--minutes", 5000], "--minutes"),
    ],
)
def test_a_bad_request_is_one_line_and_writes_nothing(run_ctgcad, arguments, cause):
    result = run_ctgcad("data", "simulate", *arguments)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr
    assert list(Path().iterdir()) == []
