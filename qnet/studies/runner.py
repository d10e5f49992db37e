"""Running many solves, on this machine's cores or on any executor. One that fails does not stop the others."""

from __future__ import annotations

import concurrent.futures
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, NamedTuple, NoReturn

from attrs import evolve, field, frozen

from qnet.errors import ModelError, NotApplicable, QnetError
from qnet.model.network import Network
from qnet.model.values import FrozenMap
from qnet.solvers import monitor
from qnet.solvers.registry import find, is_auto
from qnet.solvers.result import FORMAT, Result
from qnet.solvers.solve import solve
from qnet.solvers.verdict import sentence
from qnet.studies.grid import Point


@frozen
class Failure:
    """Stands in a sweep for a point without a result. Asking it for `stations` or `classes` raises its error."""

    network: str
    unit: str | None
    params: Mapping[str, Any]
    solver: str
    status: Literal["refused", "invalid", "failed", "interrupted"]
    exception: QnetError = field(eq=False, repr=False)

    @property
    def error(self) -> str:
        return "; ".join(sentence(problem) for problem in self.exception.problems)

    @property
    def stations(self) -> NoReturn:
        raise self.exception

    @property
    def classes(self) -> NoReturn:
        raise self.exception

    def to_dict(self) -> dict[str, Any]:
        """The keys of a result, with nothing determined, and `status` and `error`."""
        head = {
            "format": FORMAT,
            "network": self.network,
            "unit": self.unit,
            "params": dict(self.params),
            "solver": self.solver,
        }
        nothing = dict.fromkeys(("classes", "stations", "intervals"))
        return head | {
            "exact": False,
            "notes": [self.error],
            **nothing,
            "status": self.status,
            "error": self.error,
        }


Outcome = Result | Failure


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a study. `finished` is the study with the points that were done."""

    def __init__(self, finished: Any) -> None:
        super().__init__("the finished points are kept in this exception's `finished`")
        self.finished = finished


class Task(NamedTuple):
    point: Point
    solver: str
    options: Mapping[str, Any]
    # The point's network, if it has been built already.
    network: Network | None = None


def solve_point(network: Network, task: Task) -> Outcome:
    try:
        result = solve(task.network or task.point.of(network), task.solver, **task.options)
    except Exception as error:
        return failure_of(network, task, error)
    return evolve(result, params=FrozenMap({**task.point.labels, **result.params}))


def run_tasks(
    network: Network, tasks: Sequence[Task], executor: Executor | None, jobs: int | None
) -> tuple[list[Outcome], bool]:
    """An outcome for every task, and whether Ctrl-C cut the work short."""
    outcomes: dict[int, Outcome] = {}
    interrupted = False
    try:
        if executor is None:
            _here(network, tasks, jobs or monitor.cores(), outcomes)
        else:
            _elsewhere(network, tasks, executor, jobs or 1, outcomes)
    except KeyboardInterrupt:
        interrupted = True
    return [outcomes.get(index) or failure_of(network, task, None) for index, task in enumerate(tasks)], interrupted


def _here(network: Network, tasks: Sequence[Task], jobs: int, outcomes: dict[int, Outcome]) -> None:
    report = monitor.listener()
    # Only compiled work gains from threads. `auto` may well simulate.
    threaded = [index for index, task in enumerate(tasks) if is_auto(task.solver) or find(task.solver).estimate]
    threads = max(1, min(jobs, len(threaded)))
    under_way: dict[int, float] = {}

    def progress(index: int, share: float) -> None:
        under_way[index] = share
        report("solving", (len(outcomes) + sum(list(under_way.values()))) / len(tasks))

    def work(index: int) -> None:
        task = tasks[index]
        with monitor.watching(lambda _, share: progress(index, share)):
            outcome = solve_point(network, task._replace(options={**task.options, "jobs": jobs // threads}))
        progress(index, 1.0)
        outcomes[index] = outcome
        del under_way[index]

    for index in sorted(set(range(len(tasks))) - set(threaded)):
        work(index)
    monitor.in_threads(work, threaded, threads)


def _elsewhere(
    network: Network, tasks: Sequence[Task], executor: Executor, jobs: int, outcomes: dict[int, Outcome]
) -> None:
    pending: dict[concurrent.futures.Future[Outcome], int] = {}
    try:
        for index, task in enumerate(tasks):
            try:
                pending[
                    executor.submit(solve_point, network, task._replace(options={**task.options, "jobs": jobs}))
                ] = index
            except concurrent.futures.BrokenExecutor as error:
                outcomes[index] = failure_of(network, task, error)
        while pending:
            for future in concurrent.futures.wait(pending, 0.2).done:
                index = pending.pop(future)
                try:
                    outcomes[index] = future.result()
                except Exception as error:
                    outcomes[index] = failure_of(network, tasks[index], error)
            monitor.checkpoint("solving", len(outcomes) / len(tasks))
    finally:
        for future in pending:
            future.cancel()


def failure_of(network: Network, task: Task, error: Exception | None) -> Failure:
    params = FrozenMap({**network.params, **task.point.labels})
    head = (network.name, network.unit, params, task.solver)
    if error is None:
        return Failure(*head, "interrupted", QnetError("interrupted before it was solved"))
    if isinstance(error, QnetError):
        status: Any = (
            "refused" if isinstance(error, NotApplicable) else "invalid" if isinstance(error, ModelError) else "failed"
        )
        return Failure(*head, status, error.with_traceback(None))
    wrapped = QnetError(f"{task.solver} failed: {type(error).__name__}: {error}")
    wrapped.__cause__ = error
    return Failure(*head, "failed", wrapped)
