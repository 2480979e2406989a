"""From a cumulative meter's readings to what it added between them."""

from siftcast.state import Saved

_DIP = 0.1
_FAR = 10  # times the largest recent increment
_PEAK_DECAY = 0.999


class Counter(Saved):
    """A drop of over a tenth is a restart from zero, and a smaller one is noise that adds nothing."""

    saved = ("level", "before_drop", "peak")

    def __init__(self) -> None:
        self.level: float | None = None
        self.before_drop: float | None = None
        self.peak = 0.0

    def increment(self, value: float) -> float | None:
        """What the meter added since its last reading; None for its first, and for a new meter's."""
        level, before = self.level, self.before_drop
        self.level, self.before_drop = value, None
        if level is None:
            return None
        if value == level:
            self.before_drop = before
        elif value < level:
            self.before_drop = level if before is None else max(level, before)
            if level - value <= _DIP * abs(level):
                return 0.0
            # Too high to have been counted since a restart: another meter, or a garbled reading.
            return None if value > max(_FAR * self.peak, _DIP * abs(level)) else max(value, 0.0)
        added = value - level
        if before is not None and value >= before:
            # Straight back at the old level, as meters are that report 0 while they boot.
            was_dip = before - level <= _DIP * abs(before)
            if was_dip or added > _FAR * self.peak:
                added = value - before
        self.peak = max(added, self.peak * _PEAK_DECAY)
        return added
