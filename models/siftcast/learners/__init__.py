"""Learners: what turns the components at an origin into a forecast."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from siftcast.learners.base import Learner
    from siftcast.settings import ModelSettings


def build_learner(settings: "ModelSettings") -> "Learner":
    """Build the learner that the settings name, importing only what it needs."""
    # The settings import this package, so nothing that imports them can be imported above.
    from siftcast.learners.componentwise import ComponentwiseLearner

    if settings.name != "auto":
        return ComponentwiseLearner(settings, groups=settings.learner.groups)

    from siftcast.learners.auto import AutoLearner

    # A member's components are combined with those of `auto` by name, so it cannot merge them.
    members = (ComponentwiseLearner(settings, groups=None),) if settings.learner.candidates else ()
    return AutoLearner(settings, members=members)
