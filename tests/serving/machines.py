"""Environments that hold no more than Lambda's runtime or a SageMaker image, on this machine's Python."""

import os
import platform
import subprocess
import sys
import sysconfig
import tarfile
import venv
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

from infra.packaging.building import BuildTarget

_SYSTEM = "apple-darwin" if sys.platform == "darwin" else "manylinux_2_34"
THIS_MACHINE = BuildTarget(
    f"{sys.version_info.major}.{sys.version_info.minor}",
    f"{platform.machine().replace('arm64', 'aarch64')}-{_SYSTEM}",
)

# Parts of the two images' package lists, from the repository aws/deep-learning-containers.
SERVING_IMAGE = ("boto3", "gunicorn", "numpy", "scipy")
TRAINING_IMAGE = ("numpy", "scipy", "tensorflow")


class Machine:
    """A virtual environment with links to these installed distributions and to what they require."""

    def __init__(self, folder, distributions=()):
        venv.create(folder, symlinks=True)
        self.python = folder / "bin" / "python3"
        self.site_packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder)}))
        for name in _with_requirements(distributions):
            self._link(metadata.distribution(name))

    def environment(self, **variables):
        aws = {name: value for name, value in os.environ.items() if name.startswith("AWS_")}
        return {
            "PATH": f"{self.python.parent}{os.pathsep}{os.defpath}",
            "OMP_NUM_THREADS": "1",
            **aws,
            **variables,
        }

    def run(self, command, cwd, **variables):
        return subprocess.run(
            command, cwd=cwd, env=self.environment(**variables), capture_output=True, text=True, check=False
        )

    def _link(self, distribution):
        for top in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
            link = self.site_packages / top
            if not link.exists():
                link.symlink_to(distribution.locate_file(top))


def _with_requirements(names):
    found, waiting = set(), list(names)
    while waiting:
        distribution = metadata.distribution(waiting.pop())
        if distribution.name not in found:
            found.add(distribution.name)
            requirements = map(Requirement, distribution.requires or ())
            waiting += [
                each.name for each in requirements if not each.marker or each.marker.evaluate({"extra": ""})
            ]
    return found


def unpack(archive, folder):
    with tarfile.open(archive) as tar:
        tar.extractall(folder, filter="data")
    return folder
