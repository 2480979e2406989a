"""Which learners run, and how they are trained."""

from siftcast.section import Section


class LearnerSettings(Section):
    pass
