from contextlib import ExitStack

import pytest

from tests.support.agent import CALM, Meter
from tests.web.browser import chromium
from tests.web.harness import Running, plant


@pytest.fixture
def meter():
    with Meter() as meter:
        meter.set(0, CALM)
        yield meter


@pytest.fixture
def start(tmp_path, meter):
    """Starts an agent on `meter`. It takes the arguments of `plant`, and more lines for [web]."""
    with ExitStack() as stack:

        def start(extra="", web="", **options):
            return stack.enter_context(Running(tmp_path, plant(meter, extra, **options), web=web))

        yield start


@pytest.fixture
def agent(start):
    return start()


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser
