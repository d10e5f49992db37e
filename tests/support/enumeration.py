"""Product-form networks solved by brute force in rational arithmetic. It shares no code with the solvers."""

import itertools
import math
from fractions import Fraction

from qnet import Queue


def exact_visits(network, job_class):
    """The traffic equations by Gauss-Jordan elimination, with one visit to the reference or from the source."""
    routes = [route for route in network.routes if route.job_class in (None, job_class.name)]
    names = [node.name for node in network.nodes if any(route.origin == node.name for route in routes)]
    rows = []
    for name in names:
        row = [Fraction(name == other) for other in names] + [Fraction(0)]
        for route in (route for route in routes if route.target == name):
            if route.origin == "source":
                row[-1] += Fraction(route.probability)
            else:
                row[names.index(route.origin)] -= Fraction(route.probability)
        rows.append(row)
    if job_class.closed:
        rows[0] = [Fraction(index in (0, len(names))) for index in range(len(names) + 1)]
    for column in range(len(names)):
        pivot = next(index for index in range(column, len(names)) if rows[index][column])
        rows[column], rows[pivot] = rows[pivot], rows[column]
        rows[column] = [value / rows[column][column] for value in rows[column]]
        rows = [
            r if r is rows[column] else [a - r[column] * b for a, b in zip(r, rows[column], strict=True)] for r in rows
        ]
    return {name: row[-1] for name, row in zip(names, rows, strict=True)}


def _speed(node, jobs):
    if not isinstance(node, Queue):
        return jobs
    return Fraction(node.speed[min(jobs, len(node.speed)) - 1]) if node.speed else min(jobs, node.servers)


def enumerate_network(network, most_open=24):
    """{station: {class: (throughput, jobs, jobs in service)}}, and each station's distribution of jobs.

    Open jobs are summed up to `most_open` at each station, which is exact to a float at light loads.
    """
    closed = [job_class for job_class in network.classes if job_class.closed]
    opened = [job_class for job_class in network.classes if not job_class.closed]
    visits = {job_class.name: exact_visits(network, job_class) for job_class in network.classes}

    def demand(node, job_class):
        count = visits[job_class.name].get(node.name, 0)
        rate = 1 if job_class.closed else 1 / Fraction(job_class.arrival.mean)
        return count and rate * count * Fraction(node.service_for(job_class.name).mean)

    def local_states(node, counts):
        load = sum(demand(node, job_class) for job_class in opened)
        for extra in range(most_open + 1 if load else 1):
            total = sum(counts) + extra
            weight = Fraction(math.factorial(total)) * load**extra / math.factorial(extra)
            for job_class, count in zip(closed, counts, strict=True):
                weight *= Fraction(demand(node, job_class)) ** count / math.factorial(count)
            shares = [extra * demand(node, job_class) / load if load else 0 for job_class in opened]
            yield weight / math.prod(_speed(node, k) for k in range(1, total + 1)), total, [*counts, *shares]

    vectors = list(itertools.product(*(range(job_class.population + 1) for job_class in closed)))
    local = {(node.name, counts): list(local_states(node, counts)) for node in network.nodes for counts in vectors}
    weights = {key: sum(state[0] for state in states) for key, states in local.items()}
    spreads = [
        [s for s in itertools.product(range(c.population + 1), repeat=len(network.nodes)) if sum(s) == c.population]
        for c in closed
    ]
    mass = dict.fromkeys(local, Fraction(0))
    for spread in itertools.product(*spreads):
        keys = [(node.name, tuple(s[index] for s in spread)) for index, node in enumerate(network.nodes)]
        weight = math.prod(weights[key] for key in keys)
        for key in keys:
            mass[key] += weight
    constant = sum(mass.values()) / len(network.nodes)

    means, distributions = {}, {}
    for node in network.nodes:
        states = [
            (mass[node.name, counts] / constant * weight / weights[node.name, counts], total, jobs)
            for counts in vectors
            if weights[node.name, counts]
            for weight, total, jobs in local[node.name, counts]
        ]
        distributions[node.name] = [
            float(sum(p for p, total, _ in states if total == k)) for k in range(sum(vectors[-1]) + 1)
        ]
        means[node.name] = {}
        for r, job_class in enumerate([*closed, *opened]):
            busy = [(p * jobs[r] / total, total) for p, total, jobs in states if total]
            work = sum(p * _speed(node, total) for p, total in busy)
            serving = sum(p * min(total, getattr(node, "servers", total)) for p, total in busy)
            throughput = work and work / Fraction(node.service_for(job_class.name).mean)
            means[node.name][job_class.name] = (
                float(throughput),
                float(sum(p * total for p, total in busy)),
                float(serving),
            )
    return means, distributions
