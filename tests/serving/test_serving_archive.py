"""The serving archive: the one for SageMaker is inspected, and one for this machine is served from."""

import json
import re
import socket
import subprocess
import tarfile

import ctgcad
from infra.machine_learning.endpoint import CONTAINER_ENVIRONMENT
from infra.packaging.serving_archive import build_serving_archive
from tests.serving.calling import as_request, post
from tests.serving.machines import unpack


def test_the_real_archive_is_for_the_images_python_and_leaves_them_their_numpy(tmp_path):
    with tarfile.open(build_serving_archive(build_folder=tmp_path)) as archive:
        names = archive.getnames()
    assert {tag for name in names for tag in re.findall(r"cpython-\d+-\w+", name)} == {"cpython-312-x86_64"}
    assert {"model/model.json", "code/ai_edge_litert/interpreter.py", "code/sagemaker_jobs/train.py"} <= set(
        names
    )
    # With a requirements.txt the image would call pip, which has no network.
    assert not [
        name
        for name in names
        if re.match(r"code/(numpy/|scipy/|google/|requirements.txt)|.*\.(pkl|pickle)$", name)
    ]


def test_it_answers_with_only_what_its_image_holds(serving_archive, serving_image, labour, tmp_path):
    model_folder = unpack(serving_archive, tmp_path / "model")
    variables = {
        name: value.replace("/opt/ml/model", str(model_folder))
        for name, value in (CONTAINER_ENVIRONMENT | {"SM_MODEL_DIR": "/opt/ml/model"}).items()
    }
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        # The image's launcher hands this variable to gunicorn.
        server = subprocess.Popen(
            [
                *(serving_image.python, "-m", "gunicorn", "--no-control-socket"),
                *("--bind", f"fd://{listener.fileno()}", variables["SAGEMAKER_SERVING_MODULE"]),
            ],
            cwd=tmp_path,
            env=serving_image.environment(**variables, GUIDELINE="nice"),
            pass_fds=[listener.fileno()],
        )
    with server:
        try:
            answer = post(url, json.dumps(as_request(labour)).encode())
            export_status, _ = post(url, b"time_s,fhr\n0,140\n0.25,141\n", "text/csv")
        finally:
            server.terminate()
    assert answer == (200, ctgcad.assess(labour, guideline="nice").model_dump(mode="json"))
    assert export_status == 200


def test_that_environment_really_lacks_the_rest(serving_image, tmp_path):
    for module in ("ctgcad", "pydantic", "tensorflow"):
        result = serving_image.run([serving_image.python, "-c", f"import {module}"], cwd=tmp_path)
        assert "ModuleNotFoundError" in result.stderr
