"""Learners: what turns the components at an origin into a forecast."""
