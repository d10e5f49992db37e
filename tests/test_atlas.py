import numpy as np
import pytest

import qnet
from tests.benchmarks.families import draw, four_stage, truth, two_stage


def errors(networks, solver):
    return np.array([qnet.solve(network, solver).classes["job"].throughput for network in networks])


def test_scaled_on_fresh_two_stage_cycles():
    networks = draw(two_stage, 40, seed=99)
    idle_errors = abs(errors(networks, "scaled") - [truth(network, precision=0.002) for network in networks])
    assert idle_errors.mean() <= 0.003
    assert idle_errors.max() <= 0.02


def test_scaled_on_fresh_four_stage_cycles():
    networks = draw(four_stage, 25, seed=99)
    truths = [truth(network, precision=0.003) for network in networks]
    scaled, *rivals = (abs(errors(networks, solver) / truths - 1).mean() for solver in ("scaled", "marie", "esum"))
    assert scaled <= min(0.01, *rivals)


def test_results_state_their_typical_error(pit, breakdown_pit):
    assert any(note.startswith("typical error in throughput") for note in qnet.solve(pit, "stst").notes)
    verdicts = qnet.applicable(pit)
    assert verdicts["scaled"].typical_error < verdicts["stst"].typical_error < verdicts["mva"].typical_error
    assert verdicts["sim"].accuracy is None
    assert "breakdowns" in qnet.applicable(breakdown_pit)["stst"].accuracy


@pytest.mark.parametrize(
    ("changes", "options"),
    [({"shovel.service": qnet.Gamma(mean=1.5, cv=9)}, {}), ({"trucks": 500}, {}), ({}, {"breakdowns": "availability"})],
)
def test_nothing_is_claimed_outside_what_was_measured(breakdown_pit, changes, options):
    verdict = qnet.applicable(breakdown_pit.replace(changes), **options)["mva"]
    assert verdict.typical_error is None
    assert "outside what was measured" in verdict.accuracy


def test_refusals_list_the_best_first(pit):
    with pytest.raises(qnet.NotApplicable, match=r"these apply: sim \(estimate\); scaled, .*marie, .*mva"):
        qnet.solve(pit.replace({"crusher.service.mean": 1.5}), "stst")
