"""A running platform for each module. After every test, its AWS calls are held against the policies."""

import pytest

from ctgcad_cli.local.platform import LocalPlatform
from tests.infra.policies import Account


@pytest.fixture(scope="module")
def running_platform():
    with LocalPlatform(retry_after_s=0.05, skip_batching_windows=True) as platform:
        # So that no test depends on where in the minute it falls.
        platform.stop_schedules()
        yield platform


@pytest.fixture(scope="module")
def policies(running_platform):
    return Account(running_platform.templates)


@pytest.fixture
def calls():
    """What the functions and agents asked of AWS during the test."""
    return []


@pytest.fixture
def platform(running_platform, policies, calls):
    def record(call, proceed):
        calls.append(call)
        return proceed(call.params)

    running_platform.account.interceptors[:] = [record]
    yield running_platform
    running_platform.account.interceptors[:] = [record]
    running_platform.wait_until_idle()
    assert [refusal for call in list(calls) for refusal in policies.refusals(**vars(call))] == []


@pytest.fixture
def north(platform):
    return next(iter(platform.hospitals.values()))


@pytest.fixture
def south(platform):
    return list(platform.hospitals.values())[1]


@pytest.fixture
def operate(platform, run_ctgcad):
    """Runs a command against the platform."""
    return lambda *arguments: run_ctgcad(*arguments, env=platform.account.environment())
