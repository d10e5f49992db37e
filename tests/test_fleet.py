import itertools

import pytest
from pytest import approx

import qnet
from qnet import Delay, JobClass, Network, Queue, Route
from qnet.studies.fleet import search, sizing
from tests.support.models import example, exp
from tests.support.paper import LONG_RUNS


def circuits(hauls, time=exp):
    """One class and shovel for each haul, all at one crusher."""
    classes, nodes, routes = [], [Queue("crusher", time(0.4))], []
    for index, haul in enumerate(hauls):
        classes.append(JobClass(f"t{index}", 1, payload=200, cost=400))
        nodes += [Queue(f"face{index}", time(2 + 0.2 * index), cost=800), Delay(f"road{index}", time(haul))]
        routes.append(Route.cycle(f"face{index}", f"road{index}", "crusher", job_class=f"t{index}"))
    return Network(classes, nodes, routes, unit="min")


def tonnes(network, sizes):
    result = qnet.solve(
        network.replace({f"{c.name}.population": n for c, n in zip(network.classes, sizes, strict=True)}), "mva"
    )
    return sum(60 * c.payload * result.classes[c.name].throughput for c in network.classes)


def test_the_open_pit(cli):
    answer = cli("fleet", example("open_pit"), "--format", "json").json
    best, idle = answer["best"], LONG_RUNS["open_pit"]
    assert (best["fleet"], answer["loaders"], answer["ties"]) == ({"truck": 8}, ["shovel"], [])
    expected = {
        "tonnes_per_hour": 7666,
        "tonnes_per_year": 7666 * 6000,
        "cost_per_tonne": 0.5218,
        "loads_per_hour": 7666 / 220,
    }
    assert {key: best[key] for key in expected} == approx(expected, rel=0.001)
    assert best["match_factor"] == approx(0.96)
    assert (best["loader_idle"], best["bunching_loss"]) == approx((idle[7], 1 - (1 - idle[7]) / 0.96), abs=0.001)
    assert (best["queueing_time"], best["last_truck_gain"]) == approx(
        (12 / (1 - idle[7]) - 12.5, 8800 * (idle[6] - idle[7])), rel=0.01
    )
    assert 0 < best["intervals"]["tonnes_per_hour"] < 8


@pytest.mark.parametrize(("solver", "trucks"), [("stst", 7), ("mva", 6), ("scaled", 8)])
def test_the_method_moves_the_decision(pit, solver, trucks):
    assert qnet.fleet(pit, solver=solver).best.fleet == {"truck": trucks}


@pytest.mark.parametrize(("target", "trucks"), [(7000, 8), ("8,000 t/h", 9), ("30Mt/y", 5), ("4.5e7/year", 8)])
def test_targets(pit, target, trucks):
    assert qnet.fleet(pit, target=target, solver="scaled").best.fleet == {"truck": trucks}


def test_the_range_widens_to_meet_a_target(pit):
    trucks = qnet.fleet(pit, target=8790, solver="mva").best.fleet["truck"]
    assert tonnes(pit, [trucks - 1]) < 8790 <= tonnes(pit, [trucks])
    assert trucks > 15


@pytest.mark.parametrize("arguments", [("--target", 9000), ("--target", 8000, "--vary", "trucks=1..4")])
def test_impossible_targets(cli, arguments):
    run = cli("fleet", example("open_pit"), "--solver", "stst", *arguments)
    assert run.code == 3
    assert "ceiling is 8,800 t/h" in run.err
    assert "bottleneck is shovel" in run.err


def test_fleets_that_cannot_be_told_apart(pit):
    """With this cost of the shovel, 7 and 8 trucks cost the same a tonne."""
    seven, eight = (1 - idle for idle in LONG_RUNS["open_pit"][6:8])
    answer = qnet.fleet(
        pit.replace({"shovel.cost": 400 * (8 * seven - 7 * eight) / (eight - seven)}), range(6, 10), precision=0.002
    )
    assert {row.fleet["truck"] for row in (answer.best, *answer.ties)} == {7, 8}
    assert "cannot be told apart" in answer.notes[0]


def test_it_gives_what_it_can(pit):
    no_payload = qnet.fleet(pit.replace({"truck.payload": None}), solver="stst").best
    assert (no_payload.fleet, no_payload.tonnes_per_hour) == ({"truck": 7}, None)
    no_cost = qnet.fleet(pit.replace({"truck.cost": None}), solver="stst")
    assert no_cost.best is None
    assert no_cost.rows[0].tonnes_per_hour == approx(1056)
    assert "no fleet is recommended" in str(no_cost)


def test_loads_are_counted_at_every_loader():
    nodes = [Queue("east", exp(2)), Queue("west", exp(4)), Queue("tip", exp(0.5)), Delay("road", exp(9))]
    routes = [Route.shortest_queue("road", "east", "west"), Route("east", "tip"), Route.chain("west", "tip", "road")]
    network = Network(JobClass("truck", 1, payload=100), nodes, routes, unit="min")
    answer = qnet.fleet(network, [1], precision=0.002)
    assert answer.loaders == ("east", "west")
    assert answer.rows[0].tonnes_per_hour == approx(6000 / 12.5, rel=0.005)
    with pytest.raises(qnet.NotApplicable, match="ceiling is 4,500 t/h"):
        qnet.fleet(network, target=5000)


@pytest.mark.parametrize("screening", ["none", "all", "climbing"])
def test_the_best_split_against_brute_force(monkeypatch, screening):
    if screening != "none":
        monkeypatch.setattr(sizing, "_MANY_FLEETS", 1)
        monkeypatch.setattr(search, "_MOST_SCREENED", 1 if screening == "climbing" else 1000)
    network = circuits([4, 9, 15])
    splits = [split for split in itertools.product(range(13), repeat=3) if sum(split) == 12]
    answer = qnet.fleet(network, total=12)
    assert tuple(answer.best.fleet.values()) == max(splits, key=lambda split: tonnes(network, split))
    assert answer.exhaustive == (screening == "none")
    assert answer.loaders == ("face0", "face1", "face2")


@pytest.mark.parametrize("target", [None, 4100, 5600])
@pytest.mark.parametrize("screened", [False, True])
def test_the_best_mix_against_brute_force(monkeypatch, target, screened):
    monkeypatch.setattr(sizing, "_MANY_FLEETS", 1 if screened else 400)
    classes = [JobClass("big", 1, payload=300, cost=520), JobClass("small", 1, payload=150, cost=270)]
    nodes = [
        Queue("shovel", {"big": exp(2.4), "small": exp(1.3)}, discipline="ps", cost=900),
        Delay("road", {"big": exp(13), "small": exp(11)}),
    ]
    network = Network(classes, nodes, Route.cycle("shovel", "road"), unit="min")

    def score(mix):
        cost, output = 900 + 520 * mix[0] + 270 * mix[1], tonnes(network, mix)
        return (output < target, cost) if target else cost / output

    expected = min((mix for mix in itertools.product(range(13), repeat=2) if sum(mix)), key=score)
    assert tuple(qnet.fleet(network, range(13), target=target).best.fleet.values()) == expected


def test_screening_finds_what_simulating_every_mix_finds(monkeypatch):
    network, options = qnet.load(example("mixed_fleet")), {"target": 6400, "precision": 0.004}
    screened = qnet.fleet(network, **options)
    monkeypatch.setattr(sizing, "_FEW_FLEETS", 1000)
    every = qnet.fleet(network, **options)
    assert (screened.exhaustive, every.exhaustive) == (False, True)
    assert screened.best == every.best


def test_five_circuits_with_sixty_trucks():
    answer = qnet.fleet(
        circuits([12, 18, 24, 30, 36], lambda mean: qnet.Normal(mean=mean, cv=0.2)), total=60, precision=0.004
    )
    assert sum(answer.best.fleet.values()) == 60
    assert not answer.exhaustive
    # No split can pass the five shovels' capacity.
    capacity = sum(12_000 / (2 + 0.2 * index) for index in range(5))
    assert 0.88 * capacity < answer.best.tonnes_per_hour < capacity
