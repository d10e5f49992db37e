"""Queueing networks, solved exactly, approximately or by simulation, and never silently wrong.

>>> import qnet
>>> network = qnet.loads('''
...     class truck { population = 4 }
...     queue shovel { service = exp(mean=2) }
...     delay road { service = det(6) }
...     route shovel -> road -> shovel
... ''')
>>> result = qnet.solve(network)
>>> result.solver, result.exact, round(result.stations["shovel"].idle, 4)
('mva', True, 0.2061)
"""

from qnet.errors import ModelError, NotApplicable, Problem, QnetError, UsageError
from qnet.language import dumps
from qnet.loading import load, loads
from qnet.model.classes import JobClass
from qnet.model.distributions import (
    Coxian,
    Deterministic,
    Distribution,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    Hyperexponential,
    InverseGaussian,
    Lognormal,
    Normal,
    Triangular,
    Uniform,
    Weibull,
)
from qnet.model.network import Network
from qnet.model.nodes import Delay, Node, Queue
from qnet.model.routes import Route
from qnet.solvers.features import Feature
from qnet.solvers.registry import Solver, registered, solver
from qnet.solvers.result import ClassResult, Intervals, Result, StationClassResult, StationResult
from qnet.solvers.solve import applicable, solve
from qnet.solvers.verdict import Caveat, Refusal, Verdict, Verdicts
from qnet.studies.compare import Comparison, compare
from qnet.studies.explain import Explanation, explain
from qnet.studies.fitting import Fit, Fits, fit
from qnet.studies.fleet import FleetRow, FleetStudy, fleet
from qnet.studies.runner import Failure, Interrupted
from qnet.studies.sweep import Sweep, sweep
from qnet.views.render import render

__version__ = "0.1.0"
