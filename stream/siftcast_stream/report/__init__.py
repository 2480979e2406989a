"""Backtests of files, and their results as words, tables and a page."""
