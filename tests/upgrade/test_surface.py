"""Nothing that a release offered has gone or narrowed. The routes are in test_upgrade, which serves them."""

import json
import subprocess

import pytest

from tests.upgrade.compatibility import input_breaks, output_breaks
from tests.upgrade.versions import PROGRAMS, TODAY, Version, unpack_release


def describe(version):
    return json.loads(version.run(PROGRAMS / "describe_surface.py"))


@pytest.fixture(scope="module")
def old(release):
    return describe(release)


@pytest.fixture(scope="module")
def new():
    return describe(TODAY)


def test_each_side_is_described_by_its_own_code(release, old, new):
    assert (old["folder"], new["folder"]) == (str(release.folder), str(TODAY.folder))
    assert not (release.folder / ".git").exists()


def test_a_program_does_not_start_on_the_installed_code_in_place_of_a_release(tmp_path):
    command = Version("empty", tmp_path).command("ctgcad_cli", "--version")

    result = subprocess.run(command, capture_output=True, text=True, check=False)

    assert (result.returncode, result.stdout) == (1, "")
    assert "ctgcad would be imported from" in result.stderr


@pytest.mark.parametrize(
    ("part", "known_path"),
    [
        ("library", ["Recording", "from_channels", "mhr="]),
        ("commands", ["agent", "status", "--json"]),
        ("settings", ["AgentConfig", "state_folder"]),
        ("models read", ["Outcome", "ph"]),
    ],
)
def test_all_that_was_accepted_is_still_accepted(old, new, part, known_path):
    described = old[part]
    for name in known_path:
        assert name in described["properties"]
        described = described["properties"][name]

    assert input_breaks(old[part], new[part]) == []


def test_the_public_models_keep_their_fields(old, new):
    assert "figo" in old["models written"]["properties"]["Assessment"]["properties"]
    assert output_breaks(old["models written"], new["models written"]) == []


def migrations(version):
    return {
        path.name: path.read_bytes() for path in sorted(version.folder.glob("ctgcad/**/migrations/*.sql"))
    }


def test_released_migrations_keep_their_names_and_bytes_and_new_ones_follow_them(release):
    released = list(migrations(release).items())

    assert released
    assert list(migrations(TODAY).items())[: len(released)] == released


def test_the_service_file_and_the_example_stay_where_the_manual_said(release):
    patterns = ("onprem_agent/*.service", "infra/example/*", "app.py")
    paths = [path.relative_to(release.folder) for each in patterns for path in release.folder.glob(each)]

    assert len(paths) >= len(patterns)
    assert [path for path in paths if not (TODAY.folder / path).exists()] == []


def test_a_mistyped_release_fails_and_only_missing_history_skips(release, tmp_path, monkeypatch):
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception), match="is not in it"):
        unpack_release("no-such-release", tmp_path)
    monkeypatch.setenv("GIT_DIR", str(tmp_path))
    with pytest.raises(pytest.skip.Exception, match="needs the git history"):
        unpack_release(release.name, tmp_path)
