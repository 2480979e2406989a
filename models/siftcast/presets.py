"""The named models: defaults for the other settings, which a user's own values override."""

from typing import Any

PRESETS: dict[str, dict[str, Any]] = {"auto": {}}
