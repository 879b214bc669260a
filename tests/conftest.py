"""Keeps every test away from a real AWS account, and finds the real recordings."""

import gc
import logging
import os
import socket
import subprocess
import sys
from functools import cache
from pathlib import Path

import botocore.session
import pytest
from hypothesis import HealthCheck, settings

from benchmarks.data_sets import MissingDataError, find_data_set

ROOT = Path(__file__).resolve().parent.parent

for name in [name for name in os.environ if name.startswith("AWS_")]:
    del os.environ[name]
os.environ.update(
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="eu-west-1",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
    AWS_EC2_METADATA_DISABLED="true",
    CDK_DISABLE_CLI_TELEMETRY="true",
    # Each core has a test process already.
    OMP_NUM_THREADS="1",
    OPENBLAS_NUM_THREADS="1",
    PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
)
# Otherwise each command that a test runs compiles all our source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# Each test has a session of its own, which would parse AWS's descriptions of its services again.
botocore.session.create_loader = cache(botocore.session.create_loader)
# With TensorFlow and the CDK loaded, a full collection takes seconds.
gc.set_threshold(20_000, 20, 50)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--quick",
        action="store_true",
        help="start no moto, and leave out the tests that need PostgreSQL, a browser or real recordings",
    )


def pytest_collection_modifyitems(config, items):
    # The longest modules go first, so that neither core ends up waiting for the other.
    items.sort(key=lambda item: item.path.parent.name not in ("end_to_end", "faults", "upgrade", "ward"))
    if config.getoption("quick"):
        slow = [item for item in items if {"postgres", "browser", "data_set"} & set(item.fixturenames)]
        config.hook.pytest_deselected(items=slow)
        items[:] = [item for item in items if item not in slow]


@pytest.fixture(scope="session", autouse=True)
def aws_on_loopback(request):
    """Every AWS call goes to moto unless a test says otherwise; in a quick run, to a port that refuses it."""
    if not request.config.getoption("quick"):
        yield request.getfixturevalue("moto_url")
        return
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        os.environ["AWS_ENDPOINT_URL"] = url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        yield url


@pytest.fixture(scope="session")
def moto_url():
    """A moto server of our own on loopback."""
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    os.environ["AWS_ENDPOINT_URL"] = url = f"http://localhost:{server.get_host_and_port()[1]}"
    yield url
    server.stop()


@pytest.fixture(scope="session")
def data_set():
    """Gives the folder of the named set of real recordings, or skips the test and says where it is got."""

    def find(name):
        __tracebackhide__ = True
        try:
            return find_data_set(name)
        except MissingDataError as error:
            pytest.skip(str(error))

    return find


@pytest.fixture(scope="session")
def run_ctgcad():
    """Runs the installed command as a user would."""

    def run(*arguments, timeout=600, **options):
        command = [Path(sys.executable).parent / "ctgcad", *map(str, arguments)]
        return subprocess.run(
            command, capture_output=True, text=True, timeout=timeout, check=False, **options
        )

    return run


@pytest.fixture(scope="session")
def postgres():
    """A real PostgreSQL server."""
    from ctgcad_cli.local.host.postgres import Postgres

    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def new_hospital(postgres):
    """Admits a hospital with no rows yet, and returns the environment by which its functions sign in."""
    from ctgcad.cloud.database import connect
    from ctgcad.cloud.database.schema import migrate
    from ctgcad.cloud.deployment import database_login
    from ctgcad_cli.local.host.postgres import ADMINISTRATOR, PORT

    hospital_ids = []

    def admit():
        hospital_ids.append(f"test-{len(hospital_ids)}")
        with connect(postgres.host, PORT, ADMINISTRATOR, "", "") as connection:
            ready = "SELECT FROM pg_roles WHERE rolname = %s AND rolcanlogin"
            # A migration sets up every hospital's logins again, so it admits the next 40 too.
            if not connection.execute(ready, [database_login(hospital_ids[-1])]).rowcount:
                migrate(connection, [f"test-{number}" for number in range(len(hospital_ids) + 40)])
        address = {"DB_HOST": postgres.host, "DB_PORT": str(PORT), "DB_ROOT_CERTIFICATES": ""}
        return {"HOSPITAL_ID": hospital_ids[-1], **address}

    return admit
