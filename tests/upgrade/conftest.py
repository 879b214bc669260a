import pytest

from tests.upgrade.versions import RELEASES, unpack_release


@pytest.fixture(scope="session", params=RELEASES)
def release(request, tmp_path_factory):
    return unpack_release(request.param, tmp_path_factory.mktemp("release"))
