"""Exact solvers for the networks of Baskett, Chandy, Muntz and Palacios."""
