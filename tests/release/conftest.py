import pytest
from release.releases import RELEASES


@pytest.fixture(params=RELEASES)
def release(request):
    return RELEASES[request.param]
