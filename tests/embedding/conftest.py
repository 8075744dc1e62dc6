import pytest
from expectations import TIERS

from stackyard import VM


@pytest.fixture
def vm():
    with VM() as machine:
        yield machine


@pytest.fixture(params=TIERS)
def tier(request):
    return request.param
