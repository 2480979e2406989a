"""Each end correction's error at the newest sample, against the decomposition made with hindsight.

python -m benchmarks.ends FOLDER [--origins 200]

FOLDER holds CSV files of `timestamp,value`. Nothing is timed, so the figures repeat.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np

from siftcast.arrays import Floats
from siftcast.decomposition import Decomposer, DecompositionSettings

WINDOW = DecompositionSettings().window
HINDSIGHT = 256
ENDS = ("forecast", "mirror", "slope", "endpoint")
FLOOR = "hindsight with other noise"


def newest_errors(values: Floats, origins: int) -> dict[str, Floats]:
    """Return each component's root mean square error, as a share of the series' deviation."""

    def hindsight(seed: int) -> Callable[[int], Floats]:
        decomposer = Decomposer(DecompositionSettings(ends="mirror", seed=seed))
        return lambda end: decomposer(values[end - WINDOW : end + HINDSIGHT])[:, WINDOW - 1]

    def causal(ends: str) -> Callable[[int], Floats]:
        decomposer = Decomposer(DecompositionSettings.model_validate({"ends": ends}))
        return lambda end: decomposer(values[end - WINDOW : end])[:, -1]

    # Random origins, since evenly spaced ones could all fall at one time of day.
    places = np.random.default_rng(0).integers(WINDOW, len(values) - HINDSIGHT, origins, endpoint=True)
    truth = np.array(list(map(hindsight(seed=0), places)))
    estimates = {ends: causal(ends) for ends in ENDS} | {FLOOR: hindsight(seed=1)}
    return {
        name: np.sqrt(np.mean((list(map(estimate, places)) - truth) ** 2, axis=0)) / values.std()
        for name, estimate in estimates.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--origins", type=int, default=200, help="windows from each series")
    options = parser.parse_args()
    errors = {
        path.stem: newest_errors(np.loadtxt(path, delimiter=",", skiprows=1, usecols=1), options.origins)
        for path in sorted(options.folder.glob("*.csv"))
    }
    if not errors:
        parser.error(f"there is no CSV file in {options.folder}")

    columns = [f"IMF {mode + 1}" for mode in range(DecompositionSettings().modes)] + [
        "Residue",
        "All",
        "Best on",
    ]
    print("| Ends | " + " | ".join(columns) + " |\n" + "|---" * (len(columns) + 1) + "|")
    winners = [min(ENDS, key=lambda ends: np.sum(series[ends] ** 2)) for series in errors.values()]
    for name in (*ENDS, FLOOR):
        table = np.array([series[name] for series in errors.values()])
        table = np.column_stack([table, np.sqrt(np.mean(table**2, axis=1))])
        cells = [f"{error:.3f}" for error in np.exp(np.log(table).mean(axis=0))]
        wins = f"{winners.count(name)} of {len(winners)}" if name in ENDS else ""
        print("| " + " | ".join([name, *cells, wins]) + " |")


if __name__ == "__main__":
    main()
