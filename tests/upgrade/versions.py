"""The releases that today's code must take over from, and how to run the code of any version."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

# The commit or tag of each release, the oldest first.
RELEASES = [
    "91e468f",
]

ROOT = Path(__file__).resolve().parents[2]
PROGRAMS = Path(__file__).with_name("programs")


@dataclass(frozen=True)
class Version:
    name: str
    folder: Path

    def command(self, program, *arguments):
        """Runs a module's name or a script's path on this version's code."""
        return [sys.executable, "-P", *map(str, [PROGRAMS / "launch.py", self.folder, program, *arguments])]

    def run(self, program, *arguments, env=None, statuses=(0,)):
        """Returns what it printed."""
        command = self.command(program, *arguments)
        result = subprocess.run(command, env=env, capture_output=True, text=True, timeout=600, check=False)
        assert result.returncode in statuses, f"{self.name}: {program} {arguments}: {result.stderr}"
        return result.stdout


TODAY = Version("today", ROOT)


def unpack_release(commit, folder, repository=ROOT):
    if cause := _why_missing(commit, repository):
        if _why_missing(RELEASES[0], repository):
            pytest.skip(f"the upgrade test needs the git history back to release {commit}: {cause}")
        pytest.fail(f"the git history is here, but release {commit} is not in it: {cause}")
    archive = subprocess.run(["git", "archive", commit], cwd=repository, capture_output=True, check=True)
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return Version(commit, folder)


def _why_missing(commit, repository):
    command = ["git", "cat-file", "-e", f"{commit}^{{commit}}"]
    try:
        result = subprocess.run(command, cwd=repository, capture_output=True, text=True, check=False)
    except FileNotFoundError:
        return "git is not installed"
    return (result.stderr.strip() or "git cannot find it") if result.returncode else None
