"""Saving and loading without pickle: state is a tree of JSON values and NumPy arrays."""

from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np

from siftcast.errors import SnapshotError

State: TypeAlias = dict[str, Any]
"""Values are None, bool, int, float, str, numeric arrays, or lists and string-keyed dicts of these."""


@runtime_checkable
class Stateful(Protocol):
    """Something that continues exactly, after `load`, as it would have after `state`."""

    def state(self) -> State:
        """Return a copy of all that changes between readings."""

    def load(self, state: State) -> None:
        """Take over the state of an object that was built with the same settings."""


class Saved:
    """A `Stateful` whose state is the attributes that it names in `saved`."""

    saved: tuple[str, ...] = ()

    def state(self) -> State:
        return {name: _copy(getattr(self, name)) for name in self.saved}

    def load(self, state: State) -> None:
        for name in self.saved:
            if name not in state:
                raise SnapshotError(f"the saved {type(self).__name__} has no {name!r}")
            part = getattr(self, name)
            if isinstance(part, Stateful):
                part.load(state[name])
            else:
                setattr(self, name, _copy(state[name]))


def _copy(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, dict):
        return {key: _copy(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_copy(item) for item in value]
    return value.state()
