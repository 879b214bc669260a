"""What the docstrings and the manual show can be run, and what they point to exists."""

import doctest
import json
import re
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest
import typer

import ctgcad
from lambdas.api.v1.openapi import describe_api
from lambdas.api.v1.routes import ROUTES

ROOT = Path(__file__).resolve().parent.parent
PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
FENCED = re.compile(r"^ *```.*?\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
FOLDERS = "benchmarks|ctgcad|ctgcad_cli|docs|infra|lambdas|onprem_agent|sagemaker_jobs|tests"


def anchors(text):
    headings = re.findall(r"^#+ (.+)", FENCED.sub("", text), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def find_in_code(pattern):
    """Each match in a line of a code block or in inline code, with its page's name."""
    found = []
    for page, text in PAGES.items():
        lines = "".join(FENCED.findall(text)).splitlines()
        spans = [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", FENCED.sub("", text))]
        found += [(page.name, match) for code in lines + spans for match in re.findall(pattern, code)]
    assert found
    return found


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


def test_every_link_leads_to_a_file_and_a_heading_and_the_readme_lists_every_page():
    broken, listed = [], {ROOT / "README.md"}
    for page, text in PAGES.items():
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / name).resolve() if name else page
            if not target.exists() or (anchor and anchor not in anchors(PAGES[target])):
                broken.append((page.name, name, anchor))
            if page.name == "README.md":
                listed.add(target)
    assert broken == []
    assert PAGES.keys() - listed == set()


def test_every_path_module_and_make_target_exists():
    paths = find_in_code(rf"(?<![\w/.-])(?:{FOLDERS})/(?!hub/RUNBOOK|HOSPITAL/)[\w./-]*")
    assert [(page, path) for page, path in paths if not (ROOT / path).exists()] == []
    assert [(page, name) for page, name in find_in_code(r"python -m ([\w.]+)") if not find_spec(name)] == []
    targets = re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(encoding="utf-8"), re.MULTILINE)
    assert [(page, name) for page, name in find_in_code(r"^make (\w+)") if name not in targets] == []


def test_every_command_and_its_flags_exist():
    unknown = []
    for page, line in find_in_code(r"(?:^ *|\$ |\$\(|bin/)ctgcad ([a-z][^#|]*)"):
        name, *words = line.split()
        command = typer.main.get_command(import_module(f"ctgcad_cli.commands.{name}").app)
        if words and hasattr(command, "commands"):
            command = command.commands[words[0]]
        flags = {flag for option in command.params for flag in [*option.opts, *option.secondary_opts]}
        used = re.findall(r"(?<![\w-])--?[a-z][a-z-]*", line)
        unknown += [(page, name, flag) for flag in used if flag not in {*flags, "--help"}]
    assert unknown == []
