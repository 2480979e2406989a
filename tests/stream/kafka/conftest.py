from contextlib import ExitStack
from itertools import count

import pytest

from tests.stream.kafka.rig import Launcher, Rig


@pytest.fixture(scope="session")
def launcher():
    with Launcher() as started:
        yield started


@pytest.fixture
def make_rig(kafka, launcher, tmp_path):
    numbers = count()
    with ExitStack() as stack:
        yield lambda *given, **options: stack.enter_context(
            Rig(kafka, launcher, tmp_path / f"rig-{next(numbers)}", *given, **options)
        )
