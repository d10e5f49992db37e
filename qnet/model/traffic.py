"""The traffic equations: how often a job visits each station."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from qnet.model.distributions.base import Floats

_LARGEST_DENSE = 200


def visit_ratios(chances: Mapping[str, Mapping[str, float]], start: str) -> dict[str, float]:
    """Visits to each station between two visits to `start`, for irreducible routing."""
    if all(len(targets) == 1 for targets in chances.values()):
        return dict.fromkeys(chances, 1.0)
    names = [start, *(name for name in chances if name != start)]
    number = {name: index for index, name in enumerate(names)}
    moves = [(number[a], number[b], p) for a in names for b, p in chances[a].items() if a != b]
    origins, targets, shares = (np.array(column) for column in zip(*moves, strict=True))
    if len(names) <= _LARGEST_DENSE:
        matrix = np.zeros((len(names), len(names)))
        matrix[origins, targets] = shares
        return dict(zip(names, eliminate(matrix).tolist(), strict=True))

    from scipy.sparse import csc_array, diags_array
    from scipy.sparse.linalg import spsolve

    inflow = csc_array((shares, (targets, origins)), shape=(len(names), len(names)))
    balance = csc_array(diags_array(np.bincount(origins, shares, len(names))) - inflow)
    others = spsolve(balance[1:, 1:], inflow[1:, [0]].toarray().ravel())
    return dict(zip(names, [1.0, *others.tolist()], strict=True))


def eliminate(matrix: Floats) -> Floats:
    """Grassmann, Taksar and Heyman's elimination. It never subtracts, so a rare route keeps all its digits."""
    with np.errstate(all="ignore"):
        for last in range(len(matrix) - 1, 0, -1):
            matrix[:last, last] /= matrix[last, :last].sum()
            matrix[:last, :last] += np.outer(matrix[:last, last], matrix[last, :last])
        visits = np.ones(len(matrix))
        for index in range(1, len(matrix)):
            visits[index] = visits[:index] @ matrix[:index, index]
    return visits
