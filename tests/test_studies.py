import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from pytest import approx

import qnet
from tests.support.models import example

POINTS = {"trucks": [2, 2.5, 8], "crusher.service.mean": [1, 1.5]}


def test_a_grid_with_points_that_fail(pit):
    study = qnet.sweep(pit, POINTS, "stst")
    assert [getattr(outcome, "status", "ok") for outcome in study] == [
        "ok",
        "refused",
        "invalid",
        "invalid",
        "ok",
        "refused",
    ]
    assert study[4].params == {"trucks": 8, "crusher.service.mean": 1}
    assert study.values("shovel.idle") == [approx(0.760, abs=6e-4), None, None, None, approx(0.142, abs=6e-4), None]
    with pytest.raises(qnet.NotApplicable, match="two stages"):
        _ = study[1].stations
    frame = study.to_frame()
    assert frame["trucks"].tolist() == [2, 2, 2.5, 2.5, 8, 8]
    assert frame["shovel.idle"].notna().tolist() == frame["error"].isna().tolist()
    assert "whole number" in str(study)


def test_a_solver_that_crashes_spoils_only_its_row(own_registry, pit):
    @qnet.solver("fragile")
    def fragile(network):
        return qnet.Result.from_means(network, 0.1 / (network.classes[0].population - 1))

    study = qnet.sweep(pit, {"trucks": [1, 2]}, "fragile")
    assert "ZeroDivisionError" in study[0].error
    assert study[1].classes["truck"].throughput == 0.1


def test_ctrl_c_keeps_the_finished_points(own_registry, pit):
    @qnet.solver("impatient")
    def impatient(network):
        if network.classes[0].population == 3:
            raise KeyboardInterrupt
        return qnet.Result.from_means(network, 0.1)

    with pytest.raises(qnet.Interrupted) as stop:
        qnet.sweep(pit, {"trucks": range(1, 5)}, "impatient")
    assert stop.value.finished.values("truck.throughput") == [0.1, 0.1, None, None]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"truks": [1]}, "did you mean"),
        ({"trucks": []}, "no values"),
        ({"trucks": 3}, "list or a range"),
        ({"trucks": range(10**12)}, "100,000"),
    ],
)
def test_bad_grids(pit, vary, message):
    with pytest.raises(qnet.UsageError, match=message):
        qnet.sweep(pit, vary)


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, lambda: ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))]
)
def test_any_executor_gives_the_same_results(pit, pool):
    options = {"metric": "shovel.idle", "precision": 0.01, "seed": 3}
    with pool() as executor:
        assert (
            qnet.sweep(pit, POINTS, executor=executor, **options).to_list()
            == qnet.sweep(pit, POINTS, **options).to_list()
        )
        assert (
            qnet.compare(pit, POINTS, executor=executor, **options).to_dict()
            == qnet.compare(pit, POINTS, **options).to_dict()
        )


def test_a_dask_cluster_gives_the_same_results(cli):
    from distributed import LocalCluster

    command = ["solve", example("open_pit"), "--vary", "trucks=2,2.5,8", "--precision", 0.01, "--format", "json"]
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        remote = cli(*command, "--scheduler", cluster.scheduler_address).json
        assert cluster.scheduler.n_tasks == 3
    assert remote == cli(*command).json


def test_compare_measures_against_an_exact_solver():
    comparison = qnet.compare(qnet.load(example("machine_repairman")), metric="machine.throughput")
    assert comparison.references == ("finite-source",)
    assert comparison.errors["flow"] == approx([1 / 3 - 0.2753435641])
    assert comparison.best == [["marie"]]
    assert "closed classes" in comparison.refused["qna"]
    assert set(comparison.to_frame()["solver"]) == set(qnet.registered())


def test_breakdowns_in_a_comparison_leave_stst_m_alone(breakdown_pit):
    values = qnet.compare(
        breakdown_pit, metric="shovel.idle", solvers=["stst", "stst-m"], breakdowns="inflate", precision=0.02
    ).values
    assert values["stst"] + values["stst-m"] == approx([0.353, 0.131], abs=6e-4)
