"""The forecasts that are learned from the series alone: regressions, baselines and the component models."""

import numpy as np

from siftcast.arrays import Floats, Ints, Singles
from siftcast.learners.auto import evidence
from siftcast.learners.auto import layout as at
from siftcast.learners.auto.components import ComponentModels
from siftcast.learners.auto.inputs import Inputs
from siftcast.learners.auto.leads import Leads, Waiting
from siftcast.learners.auto.record import TrackRecord
from siftcast.learners.auto.ridge import Ridge
from siftcast.learners.base import Frame
from siftcast.seasons import Seasons
from siftcast.state import Saved


class Experts(Saved):
    """Keeps a row for each lead: the inputs, the experts' forecasts, then `spare` columns for the caller's.

    Forecasts are changes from the newest value, in `unit`s.
    """

    saved = ("inputs", "waiting", "_ridge", "_components", "_record")

    def __init__(self, leads: Leads, seasons: Seasons, components: int, spare: int = 0) -> None:
        self._leads = leads
        self.inputs = Inputs(seasons, leads.horizon, components - 1)
        self.column = len(self.inputs.caution)
        """Where the forecasts start in a row."""
        self.rows: Singles = np.zeros((leads.horizon, self.column + at.EXPERTS + spare), dtype=np.float32)
        self.waiting = Waiting(leads, self.rows.shape[1])
        self._ridge = Ridge(leads.anchors, leads.strides, self.inputs.caution, pause=2)
        self._components = ComponentModels(self.inputs.caution, components)
        self._record = TrackRecord(leads, seasons)
        self.next_changes: Floats = np.zeros((2, components))
        """Each component's next change, by its slow and its fast model."""

    def learn(self, frame: Frame) -> None:
        waiting = self.waiting
        waiting.take(frame.index, float(frame.values[-1]))
        self._ridge.learn(waiting.due, waiting.rows, waiting.changes)
        self._record.learn(waiting, self.column, int(frame.seasons.slots[0]))
        self._components.learn(frame)

    def predict(self, frame: Frame) -> float:
        """Fill `rows` and return their unit; or return 0, if the series has never changed."""
        inputs = self.inputs
        inputs.advance(frame, self.rows)
        if inputs.unit:
            self._ridge.predict(self._leads.places, self.rows, self.column + at.SLOW_FIT)
            self.next_changes = self._components.predict(
                frame, self.rows, inputs.summary, inputs.view, inputs.unit
            )
        return inputs.unit

    def describe(self, seasons: Seasons, points: Ints, described: Singles) -> tuple[Singles, Floats]:
        """Write the evidence for the leads in `points`. Return each lead's corrections and mean error."""
        inputs, record, places = self.inputs, self._record, self._leads.places
        cells = record.cells_of(seasons.slots)
        corrections, sizes = (
            np.empty((len(places), evidence.CORRECTIONS), dtype=np.float32),
            np.empty(len(places)),
        )
        evidence.list_corrections(
            self.rows, self.column, self.next_changes, inputs.unit, places,
            inputs.summary, inputs.view, inputs.extras, record.residuals, record.cells, cells,
            corrections, sizes,
        )  # fmt: skip
        evidence.list_evidence(
            points, places, seasons.base, inputs.summary, inputs.view, inputs.extras,
            record.errors, record.residuals, record.cells, cells, corrections, sizes, described,
        )  # fmt: skip
        return corrections, sizes

    def forget(self) -> None:
        self.inputs.forget()
        self._ridge.forget()
        self._components.forget()
