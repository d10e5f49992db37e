"""Root finding for monotone functions. Importing scipy.optimize would take longer than a small solve."""

from collections.abc import Callable


def bisect(increasing: Callable[[float], float], low: float, high: float) -> float:
    """Where the function crosses zero, to the last bit. It is never called at either end."""
    while low < (middle := low + (high - low) / 2) < high:
        value = increasing(middle)
        if value == 0:
            return middle
        low, high = (middle, high) if value < 0 else (low, middle)
    return middle
