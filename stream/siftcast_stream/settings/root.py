"""All settings of the service, and those that hold for one series."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any, Self
from zoneinfo import ZoneInfo

from pydantic import Field, ModelWrapValidatorHandler, PrivateAttr, model_validator

from siftcast.errors import SettingsError
from siftcast.section import Section
from siftcast.settings import ModelSettings, merge
from siftcast.validation import validate
from siftcast_stream.settings.feed import FeedSettings
from siftcast_stream.settings.grid import GridSettings
from siftcast_stream.settings.http import HttpSettings
from siftcast_stream.settings.input import InputSettings
from siftcast_stream.settings.kafka import KafkaSettings
from siftcast_stream.settings.limits import LimitsSettings
from siftcast_stream.settings.log import LogSettings
from siftcast_stream.settings.publish import PublishSettings
from siftcast_stream.settings.series import SeriesRule, SeriesSettings
from siftcast_stream.settings.state import StateSettings

_ENGINE_SECTIONS = {"model", "grid", "feed", "publish", "limits", "series"}


class Settings(Section):
    model: ModelSettings = Field(default_factory=ModelSettings)
    input: InputSettings = Field(default_factory=InputSettings)
    feed: FeedSettings = Field(default_factory=FeedSettings)
    grid: GridSettings = Field(default_factory=GridSettings)
    publish: PublishSettings = Field(default_factory=PublishSettings)
    limits: LimitsSettings = Field(default_factory=LimitsSettings)
    kafka: KafkaSettings = Field(default_factory=KafkaSettings)
    state: StateSettings = Field(default_factory=StateSettings)
    http: HttpSettings = Field(default_factory=HttpSettings)
    log: LogSettings = Field(default_factory=LogSettings)
    series: tuple[SeriesRule, ...] = ()

    # `model` as the user wrote it. A rule that names another model must not inherit this one's preset.
    _written_model: dict[str, Any] = PrivateAttr(default_factory=dict)

    @model_validator(mode="wrap")
    @classmethod
    def _check_rules(cls, given: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        settings = handler(given)
        if isinstance(given, dict):
            model = given.get("model", {})
            settings._written_model = (
                model if isinstance(model, dict) else model.model_dump(exclude_unset=True)
            )
        settings.variants()
        return settings

    def for_series(self, name: str) -> SeriesSettings:
        """Apply each rule that matches `name`, the later over the earlier."""
        return self._apply([rule for rule in self.series if rule.applies_to(name)])

    def takes(self, name: str) -> bool:
        """Whether the rules let this series in."""
        for rule in reversed(self.series):
            if rule.take is not None and rule.applies_to(name):
                return rule.take
        return True

    def zone_of(self, name: str) -> ZoneInfo:
        """A series' zone, at far less cost than `for_series`."""
        for rule in reversed(self.series):
            if "timezone" in rule.model and rule.applies_to(name):
                return ZoneInfo(rule.model["timezone"])
        return self.model.zone

    def variants(self) -> list[SeriesSettings]:
        """The settings of a series that matches no rule, and then of one that matches each rule alone."""
        return [self._apply([]), *(self._apply([rule]) for rule in self.series)]

    def require_step(self) -> None:
        """Refuse settings that give no series a step: a feed has no end from which to infer one."""
        if all(variant.model.step is None for variant in self.variants()):
            raise SettingsError("give the time between readings with --step, as in --step 15min")

    def fingerprint(self) -> str:
        """A hash of all that affects the engine's state or output."""
        chosen = self.model_dump(mode="json", include=_ENGINE_SECTIONS)
        chosen["input"] = self.input.model_dump(
            mode="json", include={"counter", "stamps", "missing", "decimal", "date_order", "time_format"}
        )
        chosen["ruled"] = [variant.model.model_dump(mode="json") for variant in self.variants()[1:]]
        return hashlib.sha256(json.dumps(chosen, sort_keys=True).encode()).hexdigest()[:16]

    def _apply(self, rules: Sequence[SeriesRule]) -> SeriesSettings:
        changes: dict[str, Any] = {}
        for rule in rules:
            changes = merge(changes, rule.model_dump(exclude_none=True))
        where = f"the rule for {' with '.join(repr(rule.match) for rule in rules)}: " if rules else ""
        sections: dict[str, Any] = {"model": self.model, "grid": self.grid, "publish": self.publish}
        for key, section in sections.items():
            if changes.get(key):
                renamed = key == "model" and "name" in changes[key]
                written = self._written_model if renamed else section.model_dump(exclude_unset=True)
                try:
                    sections[key] = validate(type(section), merge(written, changes[key]), f"{key}.")
                except SettingsError as error:
                    raise SettingsError(f"{where}{error}") from None
        if (horizon := sections["model"].horizon) > self.limits.horizon:
            raise SettingsError(
                f"{where}a horizon of {horizon} is past limits.horizon, {self.limits.horizon}"
            )
        return SeriesSettings(
            changes.get("take", True), changes.get("counter", self.input.counter), **sections
        )
