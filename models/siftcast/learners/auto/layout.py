"""Where things stand in the arrays that the parts of the default model hand to each other.

The mixer's weights and stored snapshots depend on this order. numba's cache does not notice a change to
this file, so delete the `__pycache__` folder beside it after one.
"""

# A baseline is a guess at the series' curve from its seasons alone. The `view`, shaped (lead, baseline, 4),
# holds in the series' units: the baseline at the target less the newest value; the newest value's gap to
# the baseline; that gap's last change; and its recent mean.
LAST_DAY, LAST_WEEK, BY_TIME, BY_DAY_TYPE, BY_WEEKDAY = range(5)
LIKE_HOURS, LIKE_DAYS = 5, 6
LAST_CYCLE, MEAN_CYCLE = 7, 8
PROFILES, BASELINES = 5, 9
LEVEL, GAP, GAP_CHANGE, MEAN_GAP = range(4)

# The `extras`, shaped (lead, EXTRAS), also in the series' units; levels are less the newest value.
MEDIAN, HIGHEST, LOWEST = range(3)  # at the target's time of day: of similar days; of the last seven
SCALED_GAPS = 3  # three spans of the gap to BY_DAY_TYPE, rescaled to the unrest at the target's time of day
UNREST, UNREST_NOW = 6, 7  # the usual size of that gap at the target's and the origin's time of day
DOUBT = 8  # how much the days behind LIKE_HOURS, then LIKE_DAYS, disagree
DAY_OFF = 10
SAME_TIME, SAME_TIME_ERROR = 11, 13  # the two forecasts of `same_time`, and its mean error on earlier days
NOVELTY = 14  # how far today's inputs to it are from those days'; this has no unit
SHARES = 15  # HIGHEST, scaled by the share of it that is reached now, in the last hours and in the last days
RECALLED, RECALLED_COUNT = 18, 7  # guesses from single earlier days
EXTRAS = RECALLED + RECALLED_COUNT

# The `summary` of the recent past, in the series' units; levels are less the newest value.
MEANS, MEAN_COUNT = 0, 5
RECENT_HIGH, RECENT_LOW, FLOOR, CEILING = 5, 6, 7, 8
SPREAD, SKEW = 9, 10
CHANGES, CHANGE_COUNT = 11, 24  # the last changes, newest first
SUMMARY = CHANGES + CHANGE_COUNT

# The forecasts of the change from the newest value, in units of its mean change. They follow the inputs
# in each lead's row. From SCALED_HIGH: the SHARES; from CARRIED: each baseline with its gap carried on; from
# PLAIN: each as it is.
SLOW_FIT, FAST_FIT, PERSISTENCE, ANALOGUE, SAME_TIME_FITS = range(5)
SCALED_HIGH = SAME_TIME_FITS + 2
CARRIED = SCALED_HIGH + 3
PLAIN = CARRIED + BASELINES
EXPERTS = PLAIN + BASELINES

SATURDAY = 5


def weekend(rounds: int) -> int:
    """The first kind of day that is off: Saturday, or none where the long season is no week."""
    return SATURDAY if rounds == 7 else rounds
