"""Figures and spans as people read them."""

import math

from siftcast.step import DAY, HOUR, MINUTE, SECOND, Step

UNKNOWN = "n/a"
_UNITS = {"week": 7 * DAY, "day": DAY, "hour": HOUR, "minute": MINUTE, "second": SECOND, "millisecond": 1000}


def number(value: float | None) -> str:
    """Write a figure with three significant digits, and all of those before the point.

    >>> number(1234.5), number(0.012345), number(2.5e12), number(None)
    ('1,234', '0.0123', '2.50e+12', 'n/a')
    """
    if value is None:
        return UNKNOWN
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e7:
        return f"{value:.2e}"
    return f"{value:,.{max(2 - math.floor(math.log10(abs(value))), 0)}f}"


def percent(ratio: float | None, *, signed: bool = False) -> str:
    """Write a ratio as a percentage.

    >>> percent(0.0123), percent(0.8), percent(0.25, signed=True), percent(0.00004)
    ('1.2%', '80%', '+25%', '<0.1%')
    """
    if ratio is None:
        return UNKNOWN
    if abs(ratio) >= 100:
        return ">9,999%" if ratio > 0 else "<-9,999%"
    if 0 < ratio < 0.0005 and not signed:
        return "<0.1%"
    return f"{ratio:{'+' if signed else ''}z,.{1 if abs(ratio) < 0.0995 else 0}%}"


def fixed(value: float | None) -> str:
    """Write a figure that has no unit, such as R2 or MASE."""
    return number(value) if value is None or abs(value) >= 10 else f"{value:z.3f}"


def chance(p_value: float | None) -> str:
    """Write a p-value."""
    if p_value is None:
        return "too short to test"
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.{3 if p_value < 0.1 else 2}f}"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def span(steps: int, step: Step | None) -> str:
    """Write a number of steps as a time, in the largest unit that fits it exactly.

    >>> span(48, Step.parse("30min")), span(3, Step.parse("30min")), span(2, None)
    ('1 day', '90 minutes', '2 steps')
    """
    if step is None:
        return counted(steps, "step")
    if months := steps * step.months:
        return counted(months, "month") if months % 12 else counted(months // 12, "year")
    micros = steps * step.nominal
    fitting = (counted(micros // size, unit) for unit, size in _UNITS.items() if micros % size == 0)
    return next(fitting, counted(steps, "step"))


def rough_span(steps: float, step: Step | None) -> str:
    """Write a measured number of steps as a time.

    >>> rough_span(47.2, Step.parse("30min")), rough_span(3.14, None)
    ('23.6 hours', '3.1 steps')
    """
    micros = steps * step.nominal if step else 0
    units = {"year": Step(months=12).nominal, **_UNITS}
    fitting = (f"{micros / size:,.1f} {unit}s" for unit, size in units.items() if micros >= 2 * size)
    return next(fitting, f"{steps:,.1f} steps")
