"""Print simulated sensor readings as CSV: the source of the compose file's feed. None of it is real data.

    python examples/simulate.py | siftcast feed - --series series --step 5s

Cycles take minutes instead of days, so that a dashboard has something to show. A value depends on its time
alone, so a restart continues the same series.
"""

import argparse
import itertools
import math
import random
import time
from datetime import UTC, datetime

STEP_SECONDS = 5


def wave(second: int, period: int) -> float:
    return math.sin(2 * math.pi * (second % period) / period)


def readings(second: int) -> dict[str, float]:
    noise = random.Random(second).gauss
    weather = wave(second, 1370) + 0.6 * wave(second, 2230)  # so that no cycle is like the one before
    leaking = second % 7200 >= 3600  # a change on every hour, for the drift detectors to find
    return {
        "simulated-load": 400 + 90 * wave(second, 600) + 25 * wave(second, 150) + 20 * weather + noise(0, 4),
        "simulated-pump": (60 if second % 240 < 90 else 12) + 4 * weather + noise(0, 1),
        "simulated-solar": max(0.0, wave(second, 480)) * (250 + 40 * weather + noise(0, 6)),
        "simulated-valve": 30 + 4 * wave(second, 300) + 8 * leaking + noise(0, 0.5),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Print simulated sensor readings as CSV.")
    parser.add_argument("--start", type=int, default=int(time.time()), help="epoch seconds (default: now)")
    parser.add_argument("--past", type=int, help="print this many steps before the start, and end")
    options = parser.parse_args()

    start = options.start - options.start % STEP_SECONDS
    print("time,series,value")
    for step in itertools.count() if options.past is None else range(-options.past, 0):
        second = start + step * STEP_SECONDS
        time.sleep(max(0.0, second - time.time()))
        stamp = datetime.fromtimestamp(second, UTC).isoformat()
        for series, value in readings(second).items():
            print(f"{stamp},{series},{value:.2f}", flush=True)


if __name__ == "__main__":
    main()
