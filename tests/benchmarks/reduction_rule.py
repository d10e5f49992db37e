"""What it costs to treat a second queue as a delay, which sets the limits in qnet/solvers/two_stage/reduction.py.

Each random cycle is simulated with its crusher as a queue and as a delay, at the fleet sizes where it matters most.
The cost is the largest change in the loader's idle probability.
"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

import qnet
from qnet import Delay, Queue
from qnet.solvers.two_stage.reduction import MOST_LOAD, MOST_WAITING, waiting_shares
from tests.benchmarks.families import between, draw, gamma, truth
from tests.support.models import cycle, example


def candidate(rng):
    away, work = between(rng, 2, 30), rng.uniform(0.1, 1)
    nodes = [Queue("loader", gamma(rng, 1, 0.08, 2)), Delay("haul", gamma(rng, 0.6 * away, 0.04, 0.6))]
    return cycle(
        1, *nodes, Queue("crusher", gamma(rng, work, 0.05, 1)), Delay("back", gamma(rng, 0.4 * away, 0.04, 0.6))
    )


def measure(network):
    loader, haul, crusher, back = network.nodes
    length = sum(node.service.mean for node in network.nodes)
    changes = []
    for jobs in {max(2, round(share * length / loader.service.mean)) for share in (0.85, 1.05, 1.25)}:
        queued, merged = (
            truth(cycle(jobs, loader, haul, middle, back), precision=0.002)
            for middle in (crusher, Delay("crusher", crusher.service))
        )
        changes.append(abs(queued - merged) * loader.service.mean)
    return crusher.service.mean / loader.service.mean, sum(waiting_shares(network).values()), max(changes)


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        work, waiting, cost = np.array(list(pool.map(measure, draw(candidate, 300, 3)))).T
    groups = {"accepted": (work <= MOST_LOAD) & (waiting <= MOST_WAITING)}
    groups |= {"refused": ~groups["accepted"], "work above the limit": work > MOST_LOAD}
    groups |= {
        f"work within the limit, waiting {a:.0%} to {b:.0%}": (work <= MOST_LOAD) & (waiting > a) & (waiting <= b)
        for a, b in ((0, 0.02), (0.02, 0.04), (0.04, 1))
    }
    for name, members in groups.items():
        print(f"{name}: {members.sum()} cycles, mean cost {cost[members].mean():.4f}, worst {cost[members].max():.4f}")
    print("the paper's mine: work {:.2f}, waiting {:.3f}, cost {:.4f}".format(*measure(qnet.load(example("open_pit")))))
