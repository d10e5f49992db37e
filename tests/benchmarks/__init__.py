"""Measurements, run by hand: python -m tests.benchmarks.NAME. docs/ reports their results."""
