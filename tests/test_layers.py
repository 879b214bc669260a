"""Imports run one way, and the public library is what the docs say."""

import ast
from collections import Counter
from pathlib import Path

import pytest

import ctgcad

ROOT = Path(__file__).resolve().parent.parent
MAY_IMPORT = {
    "ctgcad": set(),
    "onprem_agent": {"ctgcad"},
    "lambdas": {"ctgcad"},
    "sagemaker_jobs": {"ctgcad"},
    "infra": {"ctgcad"},
    "ctgcad_cli": {"ctgcad", "onprem_agent", "lambdas", "sagemaker_jobs", "infra"},
}


MOST_FILES_IN_A_FOLDER = 16


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_those_beneath_it(package):
    forbidden = {*MAY_IMPORT, "tests", "benchmarks"} - MAY_IMPORT[package] - {package}
    paths = list((ROOT / package).rglob("*.py"))
    assert paths
    imports = [(path, name) for path in paths for name in imported_modules(path)]
    assert [(path, name) for path, name in imports if name.partition(".")[0] in forbidden] == []


def test_the_science_never_imports_the_cloud():
    paths = [path for path in (ROOT / "ctgcad").rglob("*.py") if ROOT / "ctgcad/cloud" not in path.parents]
    imports = [(path, name) for path in paths for name in imported_modules(path)]
    assert any(name.startswith("ctgcad.interpretation") for _, name in imports)
    assert [(path, name) for path, name in imports if name.startswith("ctgcad.cloud")] == []


def test_no_source_folder_is_a_heap():
    sources = (path for package in (*MAY_IMPORT, "benchmarks") for path in (ROOT / package).rglob("*.py"))
    counts = Counter(path.parent for path in sources)
    del counts[ROOT / "ctgcad_cli/commands"]
    assert {folder: count for folder, count in counts.items() if count > MOST_FILES_IN_A_FOLDER} == {}


def test_every_public_name_loads_and_is_documented():
    manual = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    for name in ctgcad.__all__:
        assert getattr(ctgcad, name).__name__ == name
        assert f"ctgcad.{name}" in manual
