"""The snapshot in format1/, which every later release must be able to continue from.

`python -m tests.stream.state.fixture` writes it anew. Once a release is out, keep its fixture as it is,
and add another folder when the format or a section's version changes.
"""

import json
import math
import shutil
from pathlib import Path

from siftcast_stream.engine import Answer, Engine
from siftcast_stream.reading import Reading
from siftcast_stream.settings import load_settings
from siftcast_stream.state import save_run

FOLDER = Path(__file__).parent / "format1"
SAVED, CONTINUED = 300, 5
SETTINGS = {
    "model.step": "1h",
    "model.horizon": 2,
    "model.decomposition.window": 32,
    "model.decomposition.modes": 2,
    "model.decomposition.trials": 2,
}


def settings_for(folder, **changes):
    return load_settings(flags=SETTINGS | {"state.url": str(folder)} | changes)


def forecasts(engine, start, stop, series="meter"):
    """Give the engine these readings of a daily cycle, and return its next-step forecasts."""
    values = ((n, 50 + 10 * math.sin(n * math.tau / 24) + n * n % 7 / 5) for n in range(start, stop))
    readings = (Reading(series, (490_896 + n) * 3_600_000_000, value) for n, value in values)
    return [out.forecast.value for one in readings for out in engine.accept(one) if isinstance(out, Answer)]


def write():
    shutil.rmtree(FOLDER, ignore_errors=True)
    settings = settings_for(FOLDER)
    engine = Engine(settings)
    forecasts(engine, 0, SAVED)
    save_run(settings, engine)
    (FOLDER / "run" / "manifest.lock").unlink(missing_ok=True)
    (FOLDER / "next.json").write_text(json.dumps(forecasts(engine, SAVED, SAVED + CONTINUED)) + "\n")


if __name__ == "__main__":
    write()
