"""The short form of benchmarks/faults.py."""

import random

import pytest

from tests.servers.redis import RedisServer
from tests.stream.kafka.faults import OTHERS, TRAPS, run_faults


@pytest.fixture
def disturb(kafka, launcher, tmp_path):
    with RedisServer(tmp_path / "redis") as redis:
        yield lambda plan, **options: run_faults(kafka, redis, launcher, tmp_path, plan, **options)


def test_faults_leave_the_output_as_an_undisturbed_run_gives_it(disturb):
    plan = [*(trap for trap in TRAPS if "freeze" not in trap), "computed.freeze", *OTHERS]
    random.Random(1).shuffle(plan)
    outcome = disturb(plan, seed=1)
    assert (outcome.lost, outcome.surplus, outcome.equal, outcome.crashes) == (0, 0, True, [])
    assert set(outcome.expected) == {"forecast", "event", "reject"}


def test_without_fencing_a_zombie_repeats_forecasts(disturb):
    assert disturb(["computed.freeze"], without="fencing").surplus > 0


def test_without_checking_receipts_an_expired_batch_is_lost(disturb):
    assert disturb(["sent.expire"], without="receipts").lost == 1
