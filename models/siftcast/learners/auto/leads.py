"""Which steps ahead have a model of their own, and the rows that wait there for their label."""

import math

import numpy as np

from siftcast.arrays import Flags, Floats, Ints, Singles
from siftcast.jit import kernel
from siftcast.state import Saved

_MOST_WAITING = 48
_SHORT_SEASON = 12


class Leads:
    """Anchors are the leads that have a model: 1, 2, 3, 4, 6, 8, 12, 16 and so on, and the horizon.

    A lead between two anchors borrows from both, so time and state grow with the horizon's logarithm.
    An anchor that lies whole seasons ahead has never seen a seasonal change, so it lends to no other lead,
    and another anchor stands a little before it.
    """

    def __init__(self, horizon: int, season: float) -> None:
        ladder = [size << power for size in (1, 3) for power in range(horizon.bit_length())]
        if season <= _SHORT_SEASON:  # its steps are too unlike to borrow
            ladder += range(1, int(season))
        anchors = np.unique(np.minimum([*ladder, horizon], horizon))
        before = anchors[_in_phase(anchors, season)] - max(round(season / 6), 1)
        self.horizon = horizon
        self.anchors: Ints = np.union1d(anchors, before)
        self.places = places_among(self.anchors, horizon)
        for place in np.flatnonzero(_in_phase(self.anchors, season)):
            near = (abs(self.places - place) < 1) & (self.places != place)
            self.places[near] = place + np.sign(self.places[near] - place)
        self.strides: Ints = np.array([_stride(lead) for lead in self.anchors])
        """A distant anchor learns from every Nth origin only: its neighbouring origins tell much the same."""


def places_among(points: Ints, horizon: int) -> Floats:
    """Return each lead's fractional place among `points`, which rise from 1 to the horizon."""
    return np.interp(np.arange(1, horizon + 1), points, np.arange(len(points), dtype=np.float64))


def _in_phase(leads: Ints, season: float) -> Flags:
    if not season:
        return leads < 0
    turns = leads / season
    return np.asarray((turns > 0.5) & (abs(turns - turns.round()) < 1 / 24))


def _stride(lead: int) -> int:
    if lead <= _MOST_WAITING:
        return 1
    stride = math.ceil(2 * lead / _MOST_WAITING)
    while math.gcd(stride, 6) > 1:  # or the same few times of day would be chosen every day
        stride += 1
    return stride


class Waiting(Saved):
    """A row for each anchor and origin, kept until the reading that it aims at arrives."""

    saved = ("_rows", "_notes")

    def __init__(self, leads: Leads, width: int) -> None:
        self._anchors, self._strides = leads.anchors, leads.strides
        self._starts = np.concatenate([[0], np.cumsum(-(-leads.anchors // leads.strides))])
        self._rows = np.zeros((self._starts[-1], width), dtype=np.float32)
        self._notes = np.full((self._starts[-1], 3), -1.0)  # the origin's index, value and unit
        self.due: Flags = np.zeros(len(leads.anchors), dtype=np.bool_)
        self.rows: Singles = np.zeros((len(leads.anchors), width), dtype=np.float32)
        self.changes: Floats = np.zeros((len(leads.anchors), 1))
        """For each anchor that is `due`: the change since its origin, in that origin's unit."""
        self.units: Floats = np.ones(len(leads.anchors))

    def put(self, index: int, value: float, unit: float, rows: Singles) -> None:
        """Keep the anchors' rows out of `rows`, which has one for every lead."""
        _put(self._rows, self._notes, self._anchors, self._strides, self._starts, index, value, unit, rows)

    def take(self, index: int, value: float) -> None:
        """Fill `due`, `rows`, `changes` and `units` from the origins that aimed at this reading."""
        _take(
            self._rows, self._notes, self._anchors, self._strides, self._starts, index, value,
            self.due, self.rows, self.changes, self.units,
        )  # fmt: skip


@kernel
def _put(
    kept: Singles, notes: Floats, anchors: Ints, strides: Ints, starts: Ints,
    index: int, value: float, unit: float, rows: Singles,
) -> None:  # fmt: skip
    for anchor in range(len(anchors)):
        if index % strides[anchor] == 0:
            at = starts[anchor] + index // strides[anchor] % (starts[anchor + 1] - starts[anchor])
            notes[at, 0], notes[at, 1], notes[at, 2] = index, value, unit
            for column in range(kept.shape[1]):
                kept[at, column] = rows[anchors[anchor] - 1, column]


@kernel
def _take(
    kept: Singles, notes: Floats, anchors: Ints, strides: Ints, starts: Ints, index: int, value: float,
    due: Flags, rows: Singles, changes: Floats, units: Floats,
) -> None:  # fmt: skip
    for anchor in range(len(anchors)):
        origin = index - anchors[anchor]
        at = starts[anchor] + origin // strides[anchor] % (starts[anchor + 1] - starts[anchor])
        due[anchor] = origin >= 0 and notes[at, 0] == origin
        if due[anchor]:
            units[anchor] = notes[at, 2]
            changes[anchor, 0] = min(max((value - notes[at, 1]) / notes[at, 2], -1e6), 1e6)
            for column in range(kept.shape[1]):
                rows[anchor, column] = kept[at, column]
