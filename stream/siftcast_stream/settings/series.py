"""Rules that give some series settings of their own."""

import fnmatch
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from siftcast.section import Section
from siftcast.settings import ModelSettings
from siftcast_stream.settings.grid import GridSettings
from siftcast_stream.settings.keys import KeysOf
from siftcast_stream.settings.publish import PublishSettings


class SeriesRule(Section):
    match: str = Field(min_length=1)
    """The names that the rule applies to: `*` stands for any text and `?` for one character."""
    take: bool | None = None
    """False leaves these series out, without rejecting their readings."""
    counter: bool | None = None
    """Takes the place of `input.counter`."""
    model: Annotated[dict[str, Any], KeysOf(ModelSettings)] = Field(default_factory=dict)
    """Any keys of `model`, such as `name`, `step`, `horizon`, `timezone`, `lower` and `upper`."""
    grid: Annotated[dict[str, Any], KeysOf(GridSettings)] = Field(default_factory=dict)
    """Any keys of `grid`."""
    publish: Annotated[dict[str, Any], KeysOf(PublishSettings)] = Field(default_factory=dict)
    """Any keys of `publish`."""

    def applies_to(self, name: str) -> bool:
        # Brackets are common in names, as in "Load [MW]", so they stand for themselves.
        return fnmatch.fnmatchcase(name, self.match.replace("[", "[[]"))


@dataclass(frozen=True, slots=True)
class SeriesSettings:
    """What holds for one series once its rules are applied."""

    take: bool
    counter: bool
    model: ModelSettings
    grid: GridSettings
    publish: PublishSettings
