"""Hundreds of seeded faults against live workers, whose output must equal an undisturbed run's.

It starts its own Kafka and Redis, as the tests do. Exits with 1 if anything was lost, repeated or changed.
"""

import argparse
import math
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from tests.servers.kafka import KafkaServer
from tests.servers.redis import RedisServer
from tests.stream.kafka.faults import OTHERS, TRAPS, run_faults
from tests.stream.kafka.launcher import GUARDS
from tests.stream.kafka.rig import Launcher

# A broker takes longest to come back, and plain kills and expired batches are the likeliest in life.
_WEIGHTS = {"broker_restart": 1, "kill": 6, "sent.expire": 3, "join": 4, "leave": 4}


def make_plan(count: int, seed: int) -> list[str]:
    """Deal from shuffled decks, so that every kind of fault comes up."""
    deck = [
        fault for fault in (*TRAPS, *OTHERS) for _ in range(_WEIGHTS.get(fault, 1 if fault in TRAPS else 2))
    ]
    chance, plan = random.Random(seed), []
    while len(plan) < count:
        plan += chance.sample(deck, len(deck))
    return plan[:count]


def announced(plan: list[str], minutes: float) -> Iterator[str]:
    """Cuts `plan` short when the time is up."""
    began = time.monotonic()
    for number, fault in enumerate(plan, 1):
        if time.monotonic() - began > 60 * minutes:
            del plan[number - 1 :]
            return
        print(f"{time.monotonic() - began:5.0f} s  {number}/{len(plan)} {fault}", file=sys.stderr, flush=True)
        yield fault


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--without", choices=GUARDS, help="take a guard out, to see the run fail")
    parser.add_argument("--timeout", type=int, default=2, help="seconds of a session; more on a busy machine")
    parser.add_argument("--minutes", type=float, default=math.inf, help="cause no more faults after this")
    options = parser.parse_args()
    plan, folder = make_plan(options.faults, options.seed), Path(tempfile.mkdtemp(prefix="siftcast-faults-"))
    print(f"logs are in {folder}, and stay there if the run fails", file=sys.stderr)
    with (
        KafkaServer(folder / "kafka") as kafka,
        RedisServer(folder / "redis") as redis,
        Launcher() as launcher,
    ):
        outcome = run_faults(
            kafka,
            redis,
            launcher,
            folder,
            announced(plan, options.minutes),
            seed=options.seed,
            without=options.without,
            timeout=options.timeout,
        )
    print("| Fault | Times |\n|---|--:|")
    for fault, times in sorted(Counter(plan).items()):
        print(f"| {fault} | {times} |")
    counts = [outcome.expected[kind] for kind in ("forecast", "event", "reject")]
    figures = [len(plan), *counts, outcome.lost, outcome.surplus, len(outcome.crashes)]
    print(
        "\n| Faults | Forecasts | Events | Rejections | Lost | Repeated or changed | Crashes | Same order |"
    )
    print("|--:|--:|--:|--:|--:|--:|--:|---|")
    print(f"| {' | '.join(f'{figure:,}' for figure in figures)} | {'yes' if outcome.equal else 'no'} |")
    if not outcome.equal or outcome.crashes:
        sys.exit(1)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
