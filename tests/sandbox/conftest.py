import pytest

from stackyard import Sandbox


@pytest.fixture(scope="session")
def sandbox():
    return Sandbox()


@pytest.fixture
def session(sandbox):
    with sandbox.session() as made:
        yield made
