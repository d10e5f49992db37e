"""How often the simulator's 95% intervals hold a value that is known."""

import qnet
from tests.support.models import example, exp, line
from tests.support.paper import LONG_RUNS


def coverage_cases():
    """Each with its network, metric, true value and a precision that is coarse beside the error of that value."""
    closed = qnet.load(example("central_server"))
    mine = qnet.load(example("open_pit_breakdowns"), {"trucks": 6, "shovel.breakdowns": "any"})
    return {
        "M/M/1 at load 0.9": (line(0.9, qnet.Queue("a", exp(1))), "a.response_time", 10, 0.04),
        "central server": (closed, "request.throughput", qnet.solve(closed, "mva").classes["request"].throughput, 0.01),
        "mine with breakdowns": (mine, "shovel.idle", LONG_RUNS["open_pit_breakdowns"][5], 0.003),
    }


def coverage(network, metric, truth, precision, runs):
    studies = [qnet.sweep(network, {}, "sim", seed=seed, metric=metric, precision=precision) for seed in range(runs)]
    return sum(abs(study.values(metric)[0] - truth) <= study.half_widths(metric)[0] for study in studies) / runs
