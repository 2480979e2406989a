"""How often events are raised without a cause, how soon a change is reported, and the rates on real series.

python -m benchmarks.events [FOLDER] [--seeds 20] [--length 5000] [--scales 0.001 1 1000] [--guard]

FOLDER holds CSV files of `timestamp,value`. Nothing is timed, so the figures repeat.
"""

import argparse
import csv
from collections import Counter
from collections.abc import Iterable
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from statistics import median

import numpy as np

from siftcast import Event, Forecaster
from siftcast.arrays import Floats

# Step, period, and the season's height in deviations of the noise. Seeds take them in turn.
SHAPES = (("1h", 24, 10), ("30min", 48, 10), ("1h", 24, 3), ("15min", 96, 30), (None, 37, 10))
CHANGES = ("level", "noise", "period")
IN_TIME, FOLLOWED = 100, 400
HORIZON = 24


def seasonal(seed: int, length: int, change: str = "", at: int = 0) -> Floats:
    """A wave with normal noise, which from `at` on is shifted by four deviations, noisier or slower."""
    _, period, height = SHAPES[seed % len(SHAPES)]
    steps, noise = np.arange(length, dtype=float), np.random.default_rng(seed).normal(size=length)
    if change == "level":
        noise[at:] += 4 * (-1) ** seed
    elif change == "noise":
        noise[at:] *= 3
    elif change == "period":
        steps[at:] = at + (steps[at:] - at) / 1.5
    return 100 + height * np.sin(2 * np.pi * steps / period) + noise


def raised(forecaster: Forecaster, values: Floats) -> list[tuple[int, Event]]:
    return [(place, event) for place, value in enumerate(values) for event in forecaster.update(value).events]


def made_up(seeds: int, length: int, scales: list[float]) -> None:
    false: dict[float, Counter[str]] = {scale: Counter() for scale in scales}
    found: dict[str, list[list[tuple[int, Event]]]] = {change: [] for change in CHANGES}
    for seed in range(seeds):
        at = length // 2 + 7 * seed  # at another phase each time
        for scale in scales:
            forecaster = Forecaster(SHAPES[seed % len(SHAPES)][0], HORIZON)
            values = scale * seasonal(seed, length)
            events = raised(forecaster, values[:at])
            for change in CHANGES if scale == scales[0] else ():
                branch, _ = Forecaster.resume(forecaster.settings, forecaster.state())
                after = raised(branch, scale * seasonal(seed, at + FOLLOWED, change, at)[at:])
                found[change].append([(place, event) for place, event in after if event.kind == "drift"])
            false[scale].update(event.kind for _, event in events + raised(forecaster, values[at:]))

    rows = [(f"{scale:g}", f"{seeds * length:,}", *_by_kind(counts)) for scale, counts in false.items()]
    _print_table(("Scale", "Steady readings", "Drift", "Anomaly", "Stuck"), rows)
    header = (
        "Change",
        f"Within {IN_TIME} readings",
        "Median delay",
        "Longest",
        "Reported twice",
        "Component",
    )
    _print_table(header, [(change, *_detections(runs)) for change, runs in found.items()])


def _detections(runs: list[list[tuple[int, Event]]]) -> tuple[object, ...]:
    firsts = [events[0] for events in runs if events]
    delays = [place + 1 for place, _ in firsts] or [np.nan]
    components = Counter(event.component for _, event in firsts).most_common()
    return (
        f"{sum(delay <= IN_TIME for delay in delays)} of {len(runs)}",
        f"{median(delays):.0f}",
        max(delays),
        sum(len(events) > 1 for events in runs),
        ", ".join(f"{name} {count}" for name, count in components),
    )


def real(file: Path, guard: bool) -> tuple[object, ...]:
    with file.open() as lines:
        readings = {
            datetime.fromisoformat(row["timestamp"]): float(row["value"]) for row in csv.DictReader(lines)
        }
    step = Counter(later - earlier for earlier, later in pairwise(readings)).most_common(1)[0][0]
    counts, errors = _stream(Forecaster(step, HORIZON), readings, step)
    row = (file.stem, f"{len(readings):,}", *_by_kind(counts), f"{1000 * counts.total() / len(readings):.1f}")
    if not guard:
        return row
    _, unguarded = _stream(Forecaster(step, HORIZON, drift={"outlier_threshold": 0}), readings, step)
    return (*row, *(f"{ratio:.3f}" for ratio in errors / unguarded))


def _stream(
    forecaster: Forecaster, readings: dict[datetime, float], step: timedelta
) -> tuple[Counter[str], Floats]:
    """Count the events, and return the MAE at the next step and over the path once the model is ready."""
    counts: Counter[str] = Counter()
    errors = []
    for time, value in readings.items():
        forecast = forecaster.update(value, time)
        counts.update(event.kind for event in forecast.events)
        if forecast.status == "ready":
            actual = [readings.get(time + lead * step, np.nan) for lead in range(1, HORIZON + 1)]
            errors.append(abs(forecast.path - actual))
    by_lead = np.nanmean(errors, axis=0)
    return counts, np.array([by_lead[0], by_lead.mean()])


def _by_kind(counts: Counter[str]) -> list[int]:
    return [counts[kind] for kind in ("drift", "anomaly", "stuck")]


def _print_table(header: tuple[str, ...], rows: Iterable[tuple[object, ...]]) -> None:
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--seeds", type=int, default=20, help="made-up series; 0 leaves them out")
    parser.add_argument("--length", type=int, default=5000, help="readings in each")
    parser.add_argument("--scales", type=float, nargs="+", default=[1, 0.001, 1000])
    parser.add_argument(
        "--guard", action="store_true", help="give each real series' MAE over that with no guard"
    )
    options = parser.parse_args()
    if options.seeds:
        made_up(options.seeds, options.length, options.scales)
    if options.folder:
        header = ("Series", "Readings", "Drift", "Anomaly", "Stuck", "Events in 1,000")
        guarded = ("Next step, guard on / off", "Path, guard on / off") if options.guard else ()
        files = sorted(options.folder.glob("*.csv"))
        _print_table(header + guarded, (real(file, options.guard) for file in files))


if __name__ == "__main__":
    main()
