"""From measured times to a distribution of the language."""

from qnet.studies.fitting.fits import Fit, Fits, fit

__all__ = ["Fit", "Fits", "fit"]
