"""Short cuts for tests of how a run ends."""

from contextlib import contextmanager

import pytest

from stackyard import LimitError

FOREVER = "while (true) { try { while (true) {} } catch (e) {} }"


@contextmanager
def reaches(limit):
    with pytest.raises(LimitError) as caught:
        yield caught
    assert caught.value.limit == limit, caught.value
