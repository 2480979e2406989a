"""Streaming forecasts: a CEEMDAN for every reading, a model for every component, never a look ahead."""
