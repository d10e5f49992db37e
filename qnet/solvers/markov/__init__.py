"""The exact Markov chain."""
