"""A seeded run of faults against live workers, compared with an undisturbed run on the same input."""

import random
import signal
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from threading import Event, Thread

from tests.servers import wait_until
from tests.stream.kafka.launcher import KILL_STEPS
from tests.stream.kafka.rig import PATIENCE, Rig, reading

TRAPS = (*(f"{step}.{action}" for action in ("kill", "freeze") for step in KILL_STEPS), "sent.expire")
OTHERS = (
    "kill",
    "freeze",
    "join",
    "leave",
    "redis_stop",
    "redis_restart",
    "redis_rollback",
    "broker_restart",
)
PARTITIONS, SERIES = 4, 8
_PRIMED = 150


@dataclass(frozen=True)
class Outcome:
    expected: Counter
    """Messages of the undisturbed run, by kind."""
    lost: int
    surplus: int
    """Repeated messages. A changed one counts here and as lost."""
    equal: bool
    """Whether every key of every topic has the same bytes in the same order."""
    crashes: list[str]
    """The logs of workers that ended by themselves."""


def run_faults(
    kafka, redis, launcher, folder: Path, plan: Iterable[str], *, seed=0, without=None, timeout=2
) -> Outcome:
    settings = {"state.url": redis.url, "state.interval": "1s"}
    settings |= {"kafka.session_timeout": f"{timeout}s", "kafka.transaction_timeout": f"{2 * timeout}s"}
    with Rig(kafka, launcher, folder / "disturbed", PARTITIONS, settings) as rig:
        with _Feeder(rig, random.Random(seed)) as feeder:
            saboteur = _Saboteur(rig, redis, feeder, random.Random(seed), without)
            for fault in plan:
                saboteur.settle()
                saboteur.cause(fault)
            saboteur.settle()
        saboteur.settle()
        for worker in rig.running():
            worker.stop()
        crashes = [str(worker.log) for worker in rig.workers if worker.status > 0]
        found = {kind: rig.published(kind) for kind in ("forecast", "event", "reject")}
    with Rig(kafka, launcher, folder / "calm", PARTITIONS, {"kafka.input_topic": rig.input}) as calm:
        calm.start()
        calm.catch_up(seconds=5 * PATIENCE)
        expected = {kind: calm.published(kind) for kind in found}
    has, wants = (
        Counter((kind, line) for kind in run for lines in run[kind].values() for line in lines)
        for run in (found, expected)
    )
    kinds = Counter(kind for kind, _ in wants.elements())
    return Outcome(kinds, (wants - has).total(), (has - wants).total(), found == expected, crashes)


class _Feeder(Thread):
    """Keeps readings coming, with some that are rejected and some that raise events."""

    def __init__(self, rig: Rig, chance: random.Random):
        super().__init__()
        self._rig, self._chance, self._done = rig, chance, Event()
        self._allowance = 0

    def allow(self):
        """Feed for a few seconds more. Unbounded, it would outrun the workers on a busy machine."""
        self._allowance = 15

    def __enter__(self):
        self._rig.kafka.produce(
            self._rig.input, [record for index in range(_PRIMED) for record in self._slot(index)]
        )
        self.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self.join()

    def run(self):
        from confluent_kafka import Producer

        options = {"enable.idempotence": True, "log_level": 0, "reconnect.backoff.max.ms": 500}
        producer, index = Producer({"bootstrap.servers": self._rig.kafka.address, **options}), _PRIMED
        while not self._done.wait(0.3):
            if self._allowance <= 0:
                continue
            self._allowance -= 1
            for key, value, partition in self._slot(index):
                producer.produce(self._rig.input, value, key, partition)
            index += 1
        producer.flush(PATIENCE)

    def _slot(self, index: int):
        for number in range(SERIES):
            name, roll = f"meter-{number}", self._chance.random()
            records = [reading(name, index, value=1e4) if roll < 0.01 else reading(name, index)]
            if roll > 0.98:
                records += [reading(name, index - 3), (name.encode(), b"{broken")]
            yield from ((*record, number % PARTITIONS) for record in records)


class _Saboteur:
    def __init__(self, rig: Rig, redis, feeder: _Feeder, chance: random.Random, without: str | None):
        self._rig, self._redis, self._chance, self._without = rig, redis, chance, without
        self._feeder, self._redis_down_for = feeder, 0

    def settle(self):
        """Replace dead workers as a supervisor would, and wait for every partition to move again."""
        self._rig.catch_up(self._top_up)

    def cause(self, fault: str):
        needs_redis = "redis" in fault or any(step in fault for step in ("part", "manifest", "restoring"))
        if self._redis_down_for:
            self._redis_down_for = 0 if needs_redis else self._redis_down_for - 1
            if not self._redis_down_for:
                self._redis.start()
        self._feeder.allow()
        time.sleep(self._chance.uniform(0, 0.6))
        if fault in TRAPS:
            self._trap(fault)
        else:
            getattr(self, f"_{fault}")()

    def _top_up(self):
        if len(self._rig.running()) < 2:
            self._rig.start(without=self._without)

    def _anyone(self):
        self._top_up()
        return self._chance.choice(self._rig.running())

    def _trap(self, fault: str):
        (self._rig.traps / fault).touch()
        next_try = 0.0

        def sprung():
            nonlocal next_try
            self._feeder.allow()
            self._top_up()
            marker = next(self._rig.traps.glob("sprung-by-*"), None)
            if not marker and "restoring" in fault and time.monotonic() > next_try:
                next_try = time.monotonic() + 5
                leaver = self._anyone()  # so that another loads its snapshots
                leaver.logged("starting")
                leaver.send(signal.SIGTERM)
            return marker

        marker = wait_until(sprung, PATIENCE, f"a worker to reach {fault}")
        marker.unlink()
        if fault.endswith("freeze"):
            self._thaw(
                next(worker for worker in self._rig.workers[::-1] if marker.name.endswith(f"-{worker.pid}"))
            )

    def _thaw(self, zombie):
        """Wake a frozen worker once the others have answered what it was working on, and more."""
        if len(self._rig.running()) < 3:
            self._rig.start(without=self._without)
        self._feeder.allow()
        time.sleep(1)
        self.settle()
        self._feeder.allow()
        zombie.send(signal.SIGCONT)
        time.sleep(1)

    def _kill(self):
        self._anyone().stop(signal.SIGKILL)

    def _freeze(self):
        zombie = self._anyone()
        zombie.send(signal.SIGSTOP)
        self._thaw(zombie)

    def _join(self):
        if len(self._rig.running()) >= 3:
            self._leave()
        self._rig.start(without=self._without).logged("assigned")

    def _leave(self):
        worker = self._anyone()
        worker.logged("starting")
        worker.stop()

    def _redis_stop(self):
        self._redis.save()
        self._redis.stop()
        self._redis_down_for = 3

    def _redis_restart(self):
        self._redis.save()
        self._redis.stop()
        self._redis.start()

    def _redis_rollback(self):
        """Back to the last save, however old, with a kill so that someone has to use it."""
        self._redis.stop()
        self._kill()
        self._redis.start()

    def _broker_restart(self):
        self._rig.kafka.stop(self._chance.choice([signal.SIGKILL, signal.SIGTERM]))
        self._rig.kafka.start()
