"""The service's settings: one file for each section."""

from siftcast_stream.settings.loader import load_settings
from siftcast_stream.settings.root import Settings
from siftcast_stream.settings.series import SeriesSettings

__all__ = ["SeriesSettings", "Settings", "load_settings"]
