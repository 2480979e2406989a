"""Snapshots of an engine's state, the same in Redis and in a folder."""

from siftcast_stream.state.runs import restore_run, save_run

__all__ = ["restore_run", "save_run"]
