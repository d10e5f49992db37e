"""Seeded families of random models. Ranges written a..b are drawn log-uniformly, except loads."""

import itertools
import math

import numpy as np

import qnet
from qnet import Delay, Gamma, JobClass, Network, Queue, Route
from tests.support.models import cycle, exp


def between(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def gamma(rng, mean, low, high):
    return Gamma(mean=mean, cv=between(rng, low, high))


def any_time(rng, mean, low, high):
    cv = between(rng, low, high) * (rng.random() > 0.05)
    kinds = [
        Gamma,
        qnet.Lognormal,
        qnet.Weibull,
        qnet.InverseGaussian,
        qnet.Normal if cv < 1 else qnet.Hyperexponential,
    ]
    return kinds[rng.integers(len(kinds))](mean=mean, cv=cv)


def _filled(rng, nodes, low, high, least=1):
    """A cycle whose slowest queue has pace 1, with a load drawn from this range."""
    return cycle(max(least, round(sum(node.service.mean for node in nodes) * rng.uniform(low, high))), *nodes)


def two_stage(rng, servers=1):
    """Gamma times; service mean 1 and cv 0.08..1.5; backcycle 1.5..40 with cv 0.04..1; load 0.3 to 1.4."""
    delay = Delay("road", gamma(rng, servers * between(rng, 1.5, 40), 0.04, 1))
    return _filled(
        rng, [Queue("loader", gamma(rng, servers, 0.08, 1.5), servers=servers), delay], 0.3, 1.4, servers + 1
    )


def multi_server(rng):
    """The two-stage cycles, with 2 to 6 servers at the loader."""
    return two_stage(rng, int(rng.integers(2, 7)))


def four_stage(rng):
    """Like the two-stage cycles, with 1 to 3 loaders and 1 or 2 crushers; the crushers have 0.3 to 1 times the
    loaders' work, and just as much in a quarter of the models.
    """
    loaders, crushers = int(rng.choice([1, 1, 2, 3])), int(rng.choice([1, 1, 1, 2]))
    away, share, work = between(rng, 1.5, 40), rng.uniform(0.4, 0.7), rng.uniform(0.3, 1) if rng.random() < 0.75 else 1
    nodes = [
        Queue("loader", gamma(rng, loaders, 0.08, 1.5), servers=loaders),
        Delay("haul", gamma(rng, away * share, 0.04, 1)),
        Queue("crusher", gamma(rng, crushers * work, 0.08, 1.5), servers=crushers),
        Delay("back", gamma(rng, away * (1 - share), 0.04, 1)),
    ]
    return _filled(rng, nodes, 0.3, 1.4, 2)


def mine(rng):
    """Normal times; a shovel with cv 0.1..0.5; roads 3..25 loads long with cv 0.08..0.35; a crusher with 0.2 to 0.75
    of the work and cv 0.05..0.4; load 0.1 to 1.6.
    """

    def normal(mean, low, high):
        return qnet.Normal(mean=mean, cv=between(rng, low, high))

    away = between(rng, 3, 25)
    nodes = [Queue("loader", normal(1, 0.1, 0.5)), Delay("haul", normal(0.6 * away, 0.08, 0.35))]
    nodes += [
        Queue("crusher", normal(rng.uniform(0.2, 0.75), 0.05, 0.4)),
        Delay("back", normal(0.4 * away, 0.08, 0.35)),
    ]
    return _filled(rng, nodes, 0.1, 1.6)


def mine_with_breakdowns(rng):
    """The mines, with exponential repairs of 2..40 loads that take 3..25% of the shovel's loading time."""
    repair = between(rng, 2, 40)
    return mine(rng).replace({"loader.repair": exp(repair), "loader.uptime": exp(repair / between(rng, 0.03, 0.25))})


def wide_cycle(rng):
    """1 to 3 queues with 1 to 8 servers; six kinds of distribution; service cv up to 2; delays up to 300 services
    long, or none, with cv up to 1.5; load 0.1 to 2.5.
    """
    count, nodes = int(rng.integers(1, 4)), []
    away = between(rng, 0.1, 300) * (count == 1 or rng.random() > 0.1)
    for index in range(count):
        servers = int(rng.choice([1, 1, 1, 2, 3, 5, 8]))
        work = rng.uniform(0.05, 1) if index and rng.random() < 0.8 else 1
        nodes.append(
            Queue(f"queue{index}" if index else "loader", any_time(rng, servers * work, 0.05, 2), servers=servers)
        )
        nodes += [Delay(f"road{index}", any_time(rng, away / count, 0.02, 1.5))] if away else []
    return _filled(rng, nodes, 0.1, 2.5)


def cycle_with_breakdowns(rng):
    """The wide cycles with a single loader, with breakdowns as in the mines."""
    network, repair = wide_cycle(rng), between(rng, 2, 40)
    changes = {"loader.repair": exp(repair), "loader.uptime": exp(repair / between(rng, 0.03, 0.25))}
    return network.replace(changes | {"loader.servers": 1, "loader.service.mean": 1})


def _mesh(rng, classes, time, opened=False):
    """2 to 6 queues with random routes; most networks have a delay too."""
    names = [f"s{index}" for index in range(rng.integers(2, 7))]
    nodes = []
    for name in names:
        discipline = "ps" if rng.random() < 0.15 else "fcfs"
        nodes.append(
            Queue(
                name,
                time(between(rng, 0.2, 2), discipline),
                servers=int(rng.choice([1] * 7 + [2, 4])),
                discipline=discipline if not opened else "fcfs",
            )
        )
    if rng.random() < 0.7:
        nodes.append(Delay("think", any_time(rng, between(rng, 1, 100), 0.1, 1.5)))
    routes = []
    for name in classes:
        order = [str(other) for other in rng.permutation([node.name for node in nodes])]
        path = ["source", *order, "sink"] if opened else [*order, order[0]]
        for origin, following in itertools.pairwise(path):
            other, share = str(rng.choice(order)), rng.uniform(0.1, 0.6)
            plain = other == following or rng.random() < 0.5
            routes.append(Route.branch(origin, {following: 1} if plain else {following: 1 - share, other: share}, name))
    return nodes, routes


def _loaded(rng, classes, nodes, routes):
    from qnet.solvers.atlas import profile_of

    network = Network([JobClass(name, 1) for name in classes], nodes, routes)
    each = rng.uniform(0.1, 2.5) / profile_of(network)["load"]
    return network.replace(
        {
            f"{name}.population": max(1, min(round(each * rng.uniform(0.6, 1.4)), 200 if len(classes) < 3 else 40))
            for name in classes
        }
    )


def product_form(rng):
    """1 to 3 closed classes at 2 to 6 exponential or sharing queues, with random routes; load up to 2.5."""
    classes = ["job", "b", "c"][: rng.choice([1, 1, 2, 3])]
    return _loaded(
        rng,
        classes,
        *_mesh(rng, classes, lambda mean, order: any_time(rng, mean, 0.1, 3) if order == "ps" else exp(mean)),
    )


def branching(rng):
    """One closed class at 2 to 6 queues with service cv up to 2 and random routes; load up to 2.5."""
    high = rng.choice([0.5, 2])
    return _loaded(rng, ["job"], *_mesh(rng, ["job"], lambda mean, _: any_time(rng, mean, 0.05, high)))


def several_classes(rng):
    """The same with 2 or 3 classes, whose mean services differ by up to a factor of 4."""
    classes, high = ["job", "b", "c"][: rng.integers(2, 4)], rng.choice([0.5, 2])

    def time(mean, _):
        return {name: any_time(rng, mean * between(rng, 0.5, 2), 0.05, high) for name in classes}

    return _loaded(rng, classes, *_mesh(rng, classes, time))


def open_network(rng):
    """One open class with arrival cv 0.3..2 at 2 to 6 queues with service cv up to 2; load 0.1 to 0.9."""
    from qnet.solvers.atlas import profile_of

    high = rng.choice([0.5, 2])
    network = Network(
        JobClass("job", arrival=gamma(rng, 1, 0.3, 2)),
        *_mesh(rng, ["job"], lambda mean, _: any_time(rng, mean, 0.05, high), True),
    )
    return network.replace({"job.arrival.mean": profile_of(network)["load"] / rng.uniform(0.1, 0.9)})


def draw(family, count, seed):
    return [family(np.random.default_rng([seed, index, *family.__name__.encode()])) for index in range(count)]


def truth(network, metric="job.throughput", precision=0.001, seed=1):
    """Exact where mva is, and otherwise simulated."""
    solver = "mva" if qnet.applicable(network)["mva"].exact else "sim"
    return qnet.sweep(network, {}, solver, metric=metric, precision=precision, seed=seed, jobs=1, max_time=600).values(
        metric
    )[0]
