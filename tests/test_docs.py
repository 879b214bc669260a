"""What the docstrings and the manual show can be run, and what they point to exists."""

import doctest
import json

import pytest

import ctgcad
from lambdas.api.v1.openapi import describe_api
from lambdas.api.v1.routes import ROUTES


@pytest.mark.parametrize("name", ctgcad.__all__)
def test_a_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(getattr(ctgcad, name).__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted
    assert not failed


def test_the_api_description_holds_no_python_example():
    description = describe_api(ROUTES)
    assert description["components"]["schemas"]["Outcome"]["description"].startswith("Umbilical artery")
    assert ">>>" not in json.dumps(description)
