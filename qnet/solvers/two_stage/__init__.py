"""Solvers for one queue and the time spent away from it."""
