"""The `model.tar.gz` of a first deployment: `code/` with what the images lack, and the bundled `model/`."""

import gzip
import shutil
import tarfile
from pathlib import Path

from infra.packaging import building
from infra.packaging.building import BuildTarget

# The serving and the training image both have Python 3.12 on Amazon Linux 2023.
SAGEMAKER = BuildTarget("3.12", "x86_64-manylinux_2_34")

_PACKAGES = ("ctgcad", "sagemaker_jobs")
_REQUIREMENTS = (*building.LIBRARY_REQUIREMENTS, "ai-edge-litert", "pysimdjson", "pywavelets", "safetensors")
# The images' own copies must win: their launcher and TensorFlow are built against them.
_IN_THE_IMAGES = ("numpy", "scipy", "protobuf", "ml-dtypes")
# For GPUs, phones and converting models: none is loaded by LiteRT's interpreter on a CPU.
_UNUSED_LITERT = tuple(f"ai_edge_litert/{name}" for name in ("vendors", "tools", "*WebGpuAccelerator*"))


def build_serving_archive(
    target: BuildTarget = SAGEMAKER, build_folder: Path = building.BUILD_FOLDER
) -> Path:
    """The archive's file, named by its fingerprint. The same inputs give the same bytes."""
    from ctgcad.inference import BUNDLED_MODEL_FOLDER

    def build(archive: Path) -> None:
        contents = archive.with_name("contents")
        building.install_wheels(contents / "code", _REQUIREMENTS, target, without=_IN_THE_IMAGES)
        building.remove(contents / "code", _UNUSED_LITERT)
        building.copy_packages(contents / "code", _PACKAGES)
        shutil.copytree(BUNDLED_MODEL_FOLDER, contents / "model")
        _write_archive(contents, archive)

    name = f"{building.fingerprint(_PACKAGES, target)}.tar.gz"
    return building.cached(build_folder / "serving", name, build)


def _write_archive(folder: Path, archive: Path) -> None:
    with (
        archive.open("wb") as file,
        gzip.GzipFile(filename="", fileobj=file, mode="wb", compresslevel=6, mtime=0) as compressed,
        tarfile.open(fileobj=compressed, mode="w") as tar,
    ):
        files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
        for name, path in sorted(files.items()):
            member = tarfile.TarInfo(name)
            member.size = path.stat().st_size
            with path.open("rb") as content:
                tar.addfile(member, content)
