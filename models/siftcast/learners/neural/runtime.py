"""Using torch without depending on, or disturbing, how the host program has set it up."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch

from siftcast.errors import SettingsError


def check_device(device: str) -> None:
    """Raise SettingsError unless torch can compute there."""
    try:
        torch.ones(1, device=device).sum().item()
    except Exception as error:  # the type depends on the backend: AssertionError, ImportError and more
        reason = str(error).strip().partition("\n")[0][:200]
        raise SettingsError(f"torch cannot use the device {device!r}: {reason}") from None


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Compute with `count` threads. The order of a sum, and so its last digits, depends on their number."""
    before = torch.get_num_threads()
    if before == count:
        yield
        return
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)
