"""Measures every approximation on families of random models: python -m tests.benchmarks.atlas.

It rewrites qnet/solvers/atlas.json, the tables in docs/accuracy.md and the maps in docs/pictures/.
"""

import json
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import qnet
from qnet.solvers.atlas import band_of, profile_of, shape_of
from tests.benchmarks import families as f
from tests.support.models import ROOT
from tests.support.pages import rewrite_section, table

SEED = 2026
# A model takes its figures from the first family that holds it, so narrow ones come first.
FAMILIES = [
    ("product-form networks", f.product_form, 300),
    ("mines", f.mine, 200),
    ("mines with breakdowns", f.mine_with_breakdowns, 120),
    ("two-stage cycles", f.two_stage, 500),
    ("multi-server cycles", f.multi_server, 200),
    ("four-stage cycles", f.four_stage, 400),
    ("wide-ranging cycles", f.wide_cycle, 300),
    ("cycles with breakdowns", f.cycle_with_breakdowns, 100),
    ("branching networks", f.branching, 150),
    ("multi-class networks", f.several_classes, 150),
    ("open networks", f.open_network, 150),
]
FEWEST_MODELS = 15
MAPPED = ("scaled", "stst", "marie", "esum", "mva", "flow")


def measure(case):
    """The model's true value, and each approximation's."""
    seed, network = case
    closed = network.classes[0].closed
    metric = "job.throughput" if closed else "job.response_time"
    precision = 0.005 if not closed else 0.003 if "breakdowns" in shape_of(network) else 0.001
    solvers = [name for name, v in qnet.applicable(network).items() if v.status == "approximate" and not v.estimate]
    values = {name: qnet.sweep(network, {}, name).values(metric)[0] for name in solvers}
    return f.truth(network, metric, precision, seed), values


def summary(errors):
    return {"models": len(errors), "mean": round(float(np.mean(errors)), 5), "worst": round(float(np.max(errors)), 5)}


def errors_of(rows, solver, relative=True):
    return [abs(values[solver] - true) / (true if relative else 1) for true, values in rows if solver in values]


def describe(name, networks, rows):
    profiles, shapes = [profile_of(network) for network in networks], [shape_of(network) for network in networks]
    errors = {}
    for solver in qnet.registered():
        for band in ("low", "high"):
            found = errors_of(
                [row for row, profile in zip(rows, profiles, strict=True) if band_of(profile) == band], solver
            )
            if len(found) >= FEWEST_MODELS:
                errors.setdefault(solver, {})[band] = summary(found)
    ranges = {key: [round(float(end(p[key] for p in profiles)), 4) for end in (min, max)] for key in profiles[0]}
    return {
        "name": name,
        "measure": "throughput" if networks[0].classes[0].closed else "response time",
        "features": sorted(set.union(*shapes)),
        "always": sorted(set.intersection(*shapes)),
        "ranges": ranges,
        "errors": errors,
    }


def relative_table(measured):
    def cell(errors):
        return f"{100 * np.mean(errors):.2f} / {100 * np.max(errors):.1f}" if len(errors) >= FEWEST_MODELS else ""

    halves = (list(measured)[1:7], [next(iter(measured)), *list(measured)[7:]])
    tables = []
    for names in halves:
        rows = [
            [f"`{solver}`", *(cell(errors_of(measured[name][1], solver)) for name in names)]
            for solver in qnet.registered()
        ]
        tables.append(table(["solver", *names], [row for row in rows if any(row[1:])]))
    return "\n\n".join(tables)


def idle_table(rows):
    """The loader has one server and mean 1, so an error in throughput is one in idle probability."""
    errors = {solver: found for solver in qnet.registered() if (found := errors_of(rows, solver, relative=False))}
    ranked = sorted(errors, key=lambda solver: np.mean(errors[solver]))
    return table(
        ["solver", "mean", "worst"],
        [[f"`{s}`", f"{np.mean(errors[s]):.4f}", f"{np.max(errors[s]):.3f}"] for s in ranked],
    )


def draw_maps(name, networks, rows, path):
    loads, cvs = (np.array([profile_of(network)[key] for network in networks]) for key in ("load", "service cv"))
    edges = (np.linspace(0.3, 1.4, 7), np.geomspace(0.08, 1.5, 6))
    figure = Figure(figsize=(10, 5.8), layout="constrained")
    solvers = [s for s in (*MAPPED, "linearizer") if all(s in values for _, values in rows)][:6]
    for solver, ax in zip(solvers, figure.subplots(2, 3, sharex=True, sharey=True).flat, strict=True):
        cells = (np.clip(loads, 0.3, 1.4), cvs, edges)
        total, count = np.histogram2d(*cells, weights=errors_of(rows, solver))[0], np.histogram2d(*cells)[0]
        percent = np.divide(100 * total, count, out=np.full_like(total, np.nan), where=count > 0)
        mesh = ax.pcolormesh(*edges, percent.T, norm=LogNorm(0.1, 30, clip=True), cmap="YlOrRd")
        for (i, j), value in np.ndenumerate(percent):
            label = "" if np.isnan(value) else f"{value:.1f}" if value < 9.95 else f"{value:.0f}"
            place = (edges[0][i : i + 2].mean(), np.sqrt(edges[1][j : j + 2].prod()))
            ax.text(*place, label, ha="center", va="center", size=8, color="white" if value > 6 else "black")
        ax.set(yscale="log", title=solver)
        ax.set_yticks([0.1, 0.25, 0.5, 1], ["0.1", "0.25", "0.5", "1"])
    figure.supxlabel("load: jobs over the number that would just fill the bottleneck", size=10)
    figure.supylabel("largest service cv", size=10)
    figure.colorbar(mesh, ax=figure.axes, label=f"mean error in throughput on {name} (%)", format="%g")
    figure.savefig(path, dpi=90)


def main():
    measured = {}
    with ProcessPoolExecutor() as pool:
        for name, family, count in FAMILIES:
            networks = f.draw(family, count, SEED)
            measured[name] = networks, list(pool.map(measure, enumerate(networks)))
            print(f"measured {count} {name}", flush=True)
    atlas = [describe(name, *found) for name, found in measured.items()]
    (ROOT / "qnet" / "solvers" / "atlas.json").write_text("[\n" + ",\n".join(map(json.dumps, atlas)) + "\n]\n")
    page = ROOT / "docs" / "accuracy.md"
    rewrite_section(page, "errors", relative_table(measured))
    rewrite_section(page, "idle", idle_table(measured["two-stage cycles"][1]))
    listed = [[name, str(count), " ".join(family.__doc__.split())] for name, family, count in FAMILIES]
    rewrite_section(page, "families", table(["family", "models", "what is drawn"], listed))
    for name in ("two-stage cycles", "four-stage cycles"):
        draw_maps(name, *measured[name], ROOT / "docs" / "pictures" / f"errors-{name.split()[0]}.png")


if __name__ == "__main__":
    main()
