"""What a worker shows over HTTP: metrics, health, and the newest forecasts."""

from siftcast_stream.monitoring.monitor import Monitor

__all__ = ["Monitor"]
