"""What the mixer sees of an origin. Nothing in it has a unit, so one network serves every series.

Corrections are directions in which the slow regression's forecast could be moved, in units of its mean
error. Evidence is the corrections squashed, and with them what tells how far to trust each.
"""

import numpy as np

from siftcast.arrays import Floats, Ints, Singles
from siftcast.jit import kernel
from siftcast.learners.auto import layout as at
from siftcast.learners.auto import record

CORRECTIONS = 96
_RATIOS = 2 * (at.EXPERTS - 1) + 14
EVIDENCE = CORRECTIONS + _RATIOS + 10
_LIMIT = 40.0


@kernel
def list_corrections(
    forecasts: Singles, column: int, next_changes: Floats, unit: float, places: Floats,
    summary: Floats, view: Floats, extras: Floats, residuals: Floats, cells: Singles, target_cells: Ints,
    corrections: Singles, sizes: Floats,
) -> None:  # fmt: skip
    """Fill `corrections`, shaped (lead, CORRECTIONS), and `sizes`, the mean error at each lead."""
    horizon = len(places)
    moves = np.empty(CORRECTIONS)
    first_fit = forecasts[0, column + at.SLOW_FIT]
    slow_next = fast_next = 0.0
    for component in range(next_changes.shape[1]):
        slow_next += next_changes[0, component]
        fast_next += next_changes[1, component]
    for lead in range(horizon):
        below = int(places[lead])
        above, share = min(below + 1, len(residuals) - 1), places[lead] - below
        near = above if share > 0.5 else below
        size = (1 - share) * residuals[below, record.SIZE] + share * residuals[above, record.SIZE]
        size = sizes[lead] = max(size if residuals[above, record.COUNT] else unit, 1e-4 * unit)
        fit = forecasts[lead, column + at.SLOW_FIT] * unit

        for expert in range(1, at.EXPERTS):
            moves[expert - 1] = forecasts[lead, column + expert] * unit - fit
        place = at.EXPERTS - 1
        for baseline in range(at.BASELINES):
            moves[place] = view[lead, baseline, at.GAP_CHANGE]
            moves[place + 1] = view[lead, baseline, at.LEVEL] + view[lead, baseline, at.MEAN_GAP] - fit
            place += 2
        for item in range(at.SPREAD):  # the means and the extremes
            moves[place + item] = summary[item] - fit
        place += at.SPREAD
        for lag in range(6):
            moves[place + lag] = summary[at.CHANGES + lag]
        place += 6
        for span in range(3):
            moves[place + span] = (
                view[lead, at.BY_DAY_TYPE, at.LEVEL] + extras[lead, at.SCALED_GAPS + span] - fit
            )
        place += 3
        for item in range(4):
            moves[place + item] = residuals[0, record.LAST + item]
            moves[place + 4 + item] = residuals[near, record.LAST + item]
        place += 8
        for item in range(at.RECALLED_COUNT):
            moves[place + item] = extras[lead, at.RECALLED + item] - fit
        place += at.RECALLED_COUNT
        halfway = lead // 2
        before = forecasts[lead - 1, column + at.SLOW_FIT] * unit if lead else 0.0
        usual = view[lead - 1, at.BY_DAY_TYPE, at.LEVEL] if lead else -view[0, at.BY_DAY_TYPE, at.GAP]
        cell = target_cells[lead]
        rest = (
            extras[lead, at.HIGHEST] - fit,
            extras[lead, at.LOWEST] - fit,
            (slow_next - first_fit) * unit,
            (fast_next - first_fit) * unit,
            first_fit * unit,
            fit - before,
            view[lead, at.BY_DAY_TYPE, at.LEVEL] - usual,
            view[0, at.BY_DAY_TYPE, at.LEVEL] + view[0, at.BY_DAY_TYPE, at.GAP],
            view[lead, at.LAST_DAY, at.LEVEL] - view[lead, at.BY_TIME, at.LEVEL],
            view[lead, at.BY_DAY_TYPE, at.GAP],
            view[lead, at.LAST_DAY, at.GAP],
            view[lead, at.LIKE_HOURS, at.GAP],
            cells[near, cell, record.CELL_BIAS] * size,
            cells[near, cell, record.CELL_LAST] * size,
            extras[0, at.SAME_TIME + 1] - first_fit * unit,
            extras[halfway, at.SAME_TIME + 1] - forecasts[halfway, column + at.SLOW_FIT] * unit,
            view[halfway, at.BY_DAY_TYPE, at.LEVEL] + view[halfway, at.BY_DAY_TYPE, at.GAP],
            fit - forecasts[halfway, column + at.SLOW_FIT] * unit,
            size,
        )
        for item in range(len(rest)):
            moves[place + item] = rest[item]
        for item in range(CORRECTIONS):
            move = moves[item] / size
            corrections[lead, item] = min(max(move, -_LIMIT), _LIMIT) if abs(move) > 1e-9 else 0.0


@kernel
def list_evidence(
    points: Ints, places: Floats, day: float, summary: Floats, view: Floats, extras: Floats,
    errors: Floats, residuals: Floats, cells: Singles, target_cells: Ints,
    corrections: Singles, sizes: Floats, evidence: Singles,
) -> None:  # fmt: skip
    """Fill `evidence`, shaped (point, EVIDENCE), for the leads in `points`."""
    ratios = np.empty(_RATIOS, dtype=np.float32)
    one = np.float32(1)
    spread = summary[at.SPREAD] + sizes[0]
    level = summary[at.MEANS + 3]
    for point in range(len(points)):
        lead = points[point] - 1
        near, size = int(places[lead] + 0.5), sizes[lead]
        for item in range(CORRECTIONS):
            evidence[point, item] = corrections[lead, item] / np.sqrt(one + abs(corrections[lead, item]))

        for span in range(2):
            own = errors[near, span, at.SLOW_FIT] + 0.01 * size
            for expert in range(1, at.EXPERTS):
                ratios[span * (at.EXPERTS - 1) + expert - 1] = (
                    errors[near, span, expert] + 0.01 * size
                ) / own
        others = (
            sizes[0] / size,
            spread / size,
            cells[near, target_cells[lead], record.CELL_SIZE] * 1.0,
            cells[0, target_cells[0], record.CELL_SIZE] * 1.0,
            extras[lead, at.UNREST] / size,
            extras[lead, at.UNREST_NOW] / size,
            extras[lead, at.DOUBT] / size,
            extras[lead, at.DOUBT + 1] / size,
            extras[lead, at.SAME_TIME_ERROR] / size,
            extras[lead, at.NOVELTY] / 16,
            residuals[0, record.SIZE_NOW] / sizes[0],
            residuals[0, record.SIZE_TODAY] / sizes[0],
            residuals[near, record.SIZE_NOW] / size,
            residuals[near, record.SIZE_TODAY] / size,
        )
        for item in range(len(others)):
            ratios[_RATIOS - len(others) + item] = min(others[item], 1e6)
        for item in range(_RATIOS):  # close to the logarithm, but bounded and far cheaper
            root = np.sqrt(min(ratios[item], np.float32(1e6)))
            evidence[point, CORRECTIONS + item] = np.float32(4) * (root - one) / (root + one)

        context = (
            np.log(min(lead + 1, 256)) / 2,
            np.log(min(day, 288.0) + 1) / 2 - 2,
            min((lead + 1) / day, 2.0) if day else 0.0,
            np.log(min(residuals[near, record.COUNT], 5000.0) + 10) / 2 - 3,
            (view[lead, at.BY_TIME, at.LEVEL] - level) / spread,
            (-view[lead, at.BY_TIME, at.GAP] - level) / spread,
            -level / spread,
            summary[at.SKEW] / spread,
            extras[lead, at.DAY_OFF],
            extras[0, at.DAY_OFF],
        )
        for item in range(len(context)):
            evidence[point, CORRECTIONS + _RATIOS + item] = min(max(context[item], -5.0), 5.0)
