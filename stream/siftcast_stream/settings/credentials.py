"""Secrets in settings: where they are read from, and how they stay out of sight."""

from pathlib import Path

from pydantic import SecretStr

from siftcast.errors import SettingsError


class Location(SecretStr):
    """A folder or a URL. It prints without the parts of a URL that can hold a password.

    >>> print(Location("rediss://app:hunter2@cache:6380/1?password=hunter2"))
    rediss://***@cache:6380/1?***
    """

    def __str__(self) -> str:
        scheme, separator, rest = self.get_secret_value().partition("://")
        before, at, address = rest.rpartition("@")
        if "?" in before:  # which side of the @ holds the password cannot be told
            return f"{scheme}://***"
        address, query, _ = address.partition("?")
        return f"{scheme}{separator}{at and '***@'}{address}{query and '?***'}"

    def __repr__(self) -> str:
        return repr(str(self))


def read_secret(given: SecretStr | None, file: Path | None, setting: str) -> str | None:
    """Return the secret in `file`, without its line end, or else the given one."""
    if file is None:
        return None if given is None else given.get_secret_value()
    try:
        return file.read_text(encoding="utf-8").rstrip("\r\n")
    except OSError as error:
        raise SettingsError(f"{setting}: cannot read {file}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise SettingsError(f"{setting}: {file} is not UTF-8 text") from None
