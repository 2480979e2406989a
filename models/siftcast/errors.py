"""The exceptions that siftcast raises on purpose."""


class SiftcastError(Exception):
    """A failure whose message names the cause in one line."""


class SettingsError(SiftcastError, ValueError):
    """A setting is unknown or has a value that cannot work."""


class InputError(SiftcastError, ValueError):
    """A reading, a record or a file cannot be used."""


class SnapshotError(SiftcastError):
    """Saved state is damaged, or comes from a newer release."""
