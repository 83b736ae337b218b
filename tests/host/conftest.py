from contextlib import ExitStack

import pytest

from tests.host.bench import Bench


@pytest.fixture
def make_bench():
    """Takes the options of each Side, as `a` and `b`."""
    with ExitStack() as stack:
        yield lambda **sides: Bench(stack, **sides)


@pytest.fixture
def bench(make_bench):
    return make_bench()
