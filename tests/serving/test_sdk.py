"""The SageMaker SDK in its own environment, and synthesis without it."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

from uv import find_uv_bin

import ctgcad
from infra.machine_learning import sdk
from infra.packaging.building import PINS
from tests.serving.calling import as_request
from tests.serving.test_serve_command import serving

ROOT = PINS.parent
SDK = Path(sdk.__file__).parent
WITH_SDK = [
    *(find_uv_bin(), "run", "--quiet", "--isolated", "--no-project", "--python", sys.executable),
    *("--with-requirements", SDK / "requirements.txt", "python"),
]


def run_offline(python, code, port=0, **variables):
    """With no credentials, unless `variables` has some."""
    kept = {name: value for name, value in os.environ.items() if not re.match("AWS_|PYTHONDONTWRITE", name)}
    no_files = dict.fromkeys(("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"), os.devnull)
    return subprocess.run(
        [*python, Path(__file__).with_name("offline.py"), str(port), code],
        env=kept | no_files | {"AWS_EC2_METADATA_DISABLED": "true"} | variables,
        cwd=ROOT,
        capture_output=True,
        text=True,
        check=False,
    )


def test_the_guard_ends_a_program_that_hides_its_call(moto_url):
    code = f"import urllib.request\ntry: urllib.request.urlopen({moto_url!r})\nexcept BaseException: pass"
    assert run_offline([sys.executable], code).returncode == 99


def test_the_sdk_builds_offline_the_very_files_that_synthesis_reads(tmp_path):
    code = (
        f"import runpy; sys.argv[1:] = [{str(tmp_path)!r}]; "
        f"runpy.run_module({sdk.__name__!r}, run_name='__main__')"
    )
    result = run_offline(WITH_SDK, code)
    assert result.returncode == 0, result.stderr
    built = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert built == {path.name: path.read_text() for path in SDK.glob("*.json")}, "run `make pipeline`"
    assert not re.search("000000000000|eu-west-1", built["definition.json"])


def test_synthesis_is_offline_and_gives_the_same_bytes_in_another_process(templates_folder, tmp_path):
    code = (
        # As `make synth` sets it.
        "import os; os.environ['AWS_PROFILE'] = ''; "
        "from pathlib import Path; from tests.serving.example import synthesize_example; "
        f"synthesize_example(Path({str(tmp_path)!r})); assert 'sagemaker' not in sys.modules"
    )
    result = run_offline([sys.executable], code)
    assert result.returncode == 0, result.stderr
    ours, theirs = (
        {path.name: path.read_bytes() for path in folder.glob("*.template.json")}
        for folder in (templates_folder, tmp_path)
    )
    assert "ctgcad-hub-models.template.json" in ours
    assert ours == theirs


def test_no_install_or_bundle_holds_the_sdk():
    """The pins cover every extra, and all that the bundles install."""
    assert not re.search("^sagemaker", PINS.read_text(), re.MULTILINE)
    packages = ("ctgcad", "ctgcad_cli", "infra", "lambdas", "onprem_agent", "sagemaker_jobs")
    importing = re.compile(r"^\s*(from|import) sagemaker\b", re.MULTILINE)
    sources = (path for package in packages for path in (ROOT / package).rglob("*.py"))
    assert {path.parent for path in sources if importing.search(path.read_text("utf-8"))} == {SDK}
    assert not re.search("^(torch|nvidia|cuda)", (SDK / "requirements.txt").read_text(), re.MULTILINE)


def test_the_manuals_clinical_system_gets_each_fetuss_assessment(twins, tmp_path):
    (snippet,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/sagemaker-sdk.md").read_text("utf-8"), re.DOTALL
    )
    (tmp_path / "trace.json").write_text(json.dumps(as_request(twins)))
    given = f"import json; globals().update(json.load(open({str(tmp_path / 'trace.json')!r})))\n"
    with serving() as (_, url):
        result = run_offline(
            WITH_SDK,
            given + snippet,
            url.rpartition(":")[2],
            AWS_ENDPOINT_URL_SAGEMAKER_RUNTIME=url,
            AWS_ACCESS_KEY_ID="any",
            AWS_SECRET_ACCESS_KEY="any",
            AWS_DEFAULT_REGION="eu-west-1",
            no_proxy="127.0.0.1",
        )
    assert (result.returncode, result.stderr) == (0, "")
    expected = ctgcad.assess_fetuses(twins)
    assert len(expected) == 2
    assert result.stdout.splitlines() == [
        f"{each.fetus} {each.figo.category} {risk} {each.notice}"
        for each in expected
        for risk in [each.risk.withheld_because or each.risk.probability]
    ]
