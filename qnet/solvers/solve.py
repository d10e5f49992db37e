"""Solving and listing, through the same verdicts."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import Any

from attrs import evolve

from qnet.errors import NotApplicable, Problem, UsageError, listing
from qnet.model.network import Network
from qnet.solvers.cost import OutOfReach
from qnet.solvers.features import Feature, features_of
from qnet.solvers.measures import empty_result
from qnet.solvers.metric import Metric
from qnet.solvers.options import clean_options
from qnet.solvers.registry import AUTO, Solver, find, is_auto, known_options, registered
from qnet.solvers.result import Result
from qnet.solvers.verdict import Verdict, Verdicts, sentence

SIMULATOR = "sim"


def applicable(network: Network, **options: Any) -> Verdicts:
    """Every solver's verdict on the network, with its reasons."""
    options = checked_options(network, options)
    return Verdicts({name: entry._verdict(network, options) for name, entry in registered().items()})


def solve(network: Network, solver: str = AUTO, **options: Any) -> Result:
    """Solve the network, or raise NotApplicable.

    `auto` takes the cheapest exact solver, or else `sim`. A solver takes the options that it knows, such as `seed`
    and `precision` for `sim` or `breakdowns` for the approximations, and passes over those of other solvers.
    """
    options = checked_options(network, options)
    if not is_auto(solver):
        return _solve_with(network, find(solver), options)
    candidates = exact_solvers(network, options)
    while candidates:
        names = listing(entry.name for entry in candidates)
        why = f"the cheapest of the exact solvers {names}" if candidates[1:] else "the one exact solver here"
        try:
            return _solve_with(network, candidates[0], options, why)
        except NotApplicable as error:
            if not isinstance(error.problems[0], OutOfReach):
                raise
            del candidates[0]
    return _solve_with(network, find(SIMULATOR), options, "no solver is both exact and affordable for this model")


def _solve_with(network: Network, entry: Solver, options: Mapping[str, Any], why: str = "") -> Result:
    verdict = entry._verdict(network, options)
    if not verdict.applies:
        raise refusal(network, verdict, options)
    result = answer(network, entry, verdict, options)
    return evolve(result, notes=(f"auto chose {entry.name}: {why}", *result.notes)) if why else result


def checked_options(network: Network, options: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(network, Network):
        raise UsageError(
            Problem(f"expected a Network, not {type(network).__name__}", help="read a file with qnet.load")
        )
    cleaned = clean_options(options, known_options())
    if "metric" in cleaned:
        Metric.parse(network, cleaned["metric"])
    return cleaned


def auto_choice(network: Network, options: Mapping[str, Any]) -> Solver:
    """The solver that `auto` tries first."""
    return next(iter(exact_solvers(network, options)), find(SIMULATOR))


def exact_solvers(network: Network, options: Mapping[str, Any]) -> list[Solver]:
    """Those that are exact for the network, the cheapest first."""
    exact = [entry for entry in registered().values() if entry.exact and entry._verdict(network, options).exact]
    return sorted(exact, key=lambda entry: entry._cost(network).seconds if entry._cost else math.inf)


def answer(network: Network, entry: Solver, verdict: Verdict, options: Mapping[str, Any]) -> Result:
    """Run a solver whose verdict is known, and stamp the result with its standing."""
    if all(job_class.population == 0 for job_class in network.classes):
        result = empty_result(network, estimate=entry.estimate)
    else:
        try:
            result = entry._run(network, options)
        except NotApplicable as error:
            raise NotApplicable(*(_headed(entry.name, network._locate(p)) for p in error.problems)) from None
    if not isinstance(result, Result):
        raise UsageError(Problem(f"solver {entry.name} returned no Result", help="return qnet.Result.from_means(...)"))
    notes = [*map(sentence, verdict.reasons), *filter(None, [verdict.accuracy]), *result.notes]
    if "breakdowns" in options and "breakdowns" not in entry.options and Feature.BREAKDOWNS in features_of(network):
        notes.append(f"{entry.name} models breakdowns in full, so the breakdowns option has no effect")
    return evolve(result, solver=entry.name, exact=verdict.exact, notes=tuple(notes))


def refusal(network: Network, verdict: Verdict, options: Mapping[str, Any]) -> NotApplicable:
    problems = [_headed(verdict.solver, reason) for reason in verdict.reasons]
    helps = (problems[-1].help, alternatives(applicable(network, **options)))
    problems[-1] = evolve(problems[-1], help="; ".join(filter(None, helps)))
    return NotApplicable(*problems)


def alternatives(verdicts: Mapping[str, Verdict]) -> str:
    """The solvers that apply, the best first."""
    ranked = sorted((verdict for verdict in verdicts.values() if verdict.applies), key=lambda verdict: verdict._rank)
    groups = [
        f"{', '.join(verdict.solver for verdict in group)} ({standing})"
        for standing, group in itertools.groupby(ranked, lambda verdict: verdict._standing)
    ]
    return f"these apply: {'; '.join(groups)}" if groups else "no solver applies to this model"


def _headed(name: str, reason: Problem) -> Problem:
    return evolve(reason, message=f"{name} does not apply: {reason.message}")
