"""The paper's Figures 3 to 8."""

import contextlib
import functools
import os
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Real, decibels
from ..analysis import TABLE_ONE, minimum_variance, operations, predict_mse
from ..analysis.figure import check_picture
from ..beamformers import JioSg
from ..scene import Scene
from ..sinks import check_output
from ..sources.synthetic import SceneSource
from . import contest, scenes
from .chart import NAMES, OURS, SUFFIXES, Chart, Panel
from .contest import Bench, Entry
from .runner import all_cores, weights_along

RANK = 4
REDUCED = ("jio-sg", "jio-rls", "mswf-sg", "mswf-rls", "avf")
STEP_PAIRS = ((0.0025, 0.01), (0.001, 0.001))
#: The second panel of Figures 5 and 6 holds δ here: a load of 1/δ, which is under the noise of one snapshot.
LIGHT_DELTA = 100
LOADED = ("full-rank-rls", "jio-rls", "mswf-rls", "avf")
LIGHT_NOTE = f"The columns marked delta={LIGHT_DELTA} have that δ and no forgetting, with nothing searched."
SINR = "output SINR (dB)"
SINR_ASSUMPTIONS = [
    "Angles are from broadside, and every emitter is Gaussian.",
    "Log-normal powers are drawn again for each run. A curve is the mean of the runs' SINRs in dB.",
    "The SG algorithms start as the paper says; the others start from delay-and-sum.",
    "δ is searched with the steps and forgetting factors, for the best mean SINR along the curve.",
    "Robust is not in the paper. It is given the array, and no parameter of it is searched.",
]


def reproduce(
    figure: str,
    folder: str | os.PathLike[str],
    *,
    runs: int = 200,
    force: bool = False,
    executor: Executor | None = None,
    progress: Callable[[int], None] | None = None,
) -> list[Path]:
    """Recompute figures of de Lamare, Wang and Fa's paper, and give the paths that were written.

    Each is a PNG, a CSV, and a JSON record of the choices made.

    Parameters
    ----------
    figure, folder
        "fig3" … "fig8", or "all", and where to write. The folder is made if need be.
    runs
        The Monte Carlo runs in each curve (default 200).
    force
        Replace existing files.
    executor, progress
        As for `monte_carlo`. By default, a process for each core and no reports.

    Examples
    --------
    >>> import rrbeam as rb
    >>> [path.name for path in rb.experiments.reproduce("fig4", "figures", runs=1)]
    ['fig4.png', 'fig4.csv', 'fig4.json']
    """
    names = figure_names(figure)
    runs = check.integer("runs", runs, 1, contest.SEARCH_SEED)
    check_picture("figure.png")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name in names:
        for suffix in SUFFIXES:
            check_output(Path(folder, name + suffix), force=force)
    with all_cores() if executor is None else contextlib.nullcontext(executor) as pool:
        bench = Bench(runs, pool, progress)
        return [path for name in names for path in _FIGURES[name](bench).write(Path(folder, name))]


def figure_names(figure: str) -> list[str]:
    chosen = check.choice("figure", figure, [*_FIGURES, "all"])
    return list(_FIGURES) if chosen == "all" else [chosen]


def trial_count(figure: str, runs: int) -> int:
    """What `progress` will add up to."""
    return sum(
        {"fig3": 0, "fig4": runs}.get(name, runs + contest.SEARCH_RUNS) for name in figure_names(figure)
    )


def _complexity(_: Bench) -> Chart:
    sizes, kinds = range(RANK, 129), ("additions", "multiplications")
    columns = {
        f"{NAMES[name]} {kind}": [getattr(operations(name, size, RANK), kind) for size in sizes]
        for kind in kinds
        for name in TABLE_ONE
    }
    panels = [
        Panel(f"{kind} a snapshot", {label: f"{label} {kind}" for label in NAMES.values()}, log=True)
        for kind in kinds
    ]
    record = {"assumptions": [f"D = {RANK}."]}
    return Chart(f"Figure 3: Table I's counts at D = {RANK}", "elements", sizes, columns, panels, record)


def simulated_mse(scene: Scene, checkpoints: range, seed: int) -> Real:
    """For each step pair, E|d - y|² given the weights at each checkpoint: wᴴRw less the signal's power."""
    R, a = scene.covariance(), scene._response(0, 0)
    snapshots = SceneSource(scene.replace(seed=seed)).read()
    beamformers = (
        JioSg(a, rank=RANK, step_s=step_s, step_w=step_w, start="paper") for step_s, step_w in STEP_PAIRS
    )
    weights = np.array([weights_along(beamformer, snapshots, checkpoints) for beamformer in beamformers])
    return ((weights.conj() @ R) * weights).sum(axis=-1).real - 1


def _mse(bench: Bench) -> Chart:
    scene, checkpoints = scenes.figure_4(), range(0, 1000, 10)
    simulated = bench.repeat(functools.partial(simulated_mse, scene, checkpoints)).mean(axis=0)
    least = minimum_variance(scene.covariance(), scene._response(0, 0)) - 1
    columns, panels = {"optimum": np.full(len(checkpoints), decibels(least))}, []
    for (step_s, step_w), measured in zip(STEP_PAIRS, simulated, strict=True):
        other_seeds = scene.replace(seed=contest.SEARCH_SEED)
        predicted = predict_mse(other_seeds, rank=RANK, step_s=step_s, step_w=step_w, start="paper")[
            checkpoints
        ]
        names = {kind: f"{kind} step_s={step_s} step_w={step_w}" for kind in ("simulated", "predicted")}
        columns |= {names["simulated"]: decibels(measured), names["predicted"]: decibels(predicted)}
        panels.append(Panel("MSE (dB)", names | {"optimum": "optimum"}, f"μs = {step_s}, μw = {step_w}"))
    assumptions = [
        f"M = 32, SNR 15 dB and D = {RANK}, as in Figures 5 and 6.",
        "The log-normal powers are drawn once, since the analysis is for one covariance.",
        "The prediction averages G over four runs on other seeds.",
    ]
    record = {
        "runs": bench.runs,
        "assumptions": assumptions,
        "interferer_db": [e.power_db for e in scene.interferers],
    }
    return Chart(
        "Figure 4: JIO-SG's predicted and simulated MSE", "snapshots", checkpoints, columns, panels, record
    )


def _against_rank(bench: Bench) -> Chart:
    ranks, (entries, panels) = range(1, 11), _searched_and_light()
    ranked = {
        entry.label: [
            replace(entry, label=f"{entry.label} D={rank}", options=entry.options | {"rank": rank})
            for rank in ranks
        ]
        for entry in entries
        if entry.algorithm in REDUCED
    }
    every = [each for entry in entries for each in ranked.get(entry.label, [entry])]
    sinr, chosen = bench.compare(scenes.figures_5_and_6(), every, [250])
    columns = {
        label: np.ravel([sinr[each.label] for each in ranked[label]])
        if label in ranked
        else np.repeat(sinr[label], len(ranks))
        for label in ["optimum", *(entry.label for entry in entries)]
    }
    title = "Figure 5: SINR against rank (M = 32, SNR 15 dB, 250 snapshots)"
    record = _record(bench, chosen, "Each rank has its own search.", LIGHT_NOTE)
    return Chart(title, "rank", ranks, columns, panels, record)


def _against_snapshots(bench: Bench) -> Chart:
    title = f"Figure 6: SINR against snapshots (M = 32, SNR 15 dB, D = {RANK})"
    note = "The paper sets the algorithms to one final SINR without saying which; here each does its best."
    return _learning_curves(bench, title, scenes.figures_5_and_6(), *_searched_and_light(), note, LIGHT_NOTE)


def _searched_and_light() -> tuple[list[Entry], list[Panel]]:
    """The search picks a heavy load, which hides how the algorithms differ. So a light one is run too."""
    searched = [*_full_rank(), *(Entry(NAMES[name], name, {"rank": RANK}) for name in REDUCED)]
    fixed = {"delta": LIGHT_DELTA, "forgetting": 1.0}
    light = {
        entry.label: Entry(
            f"{entry.label} delta={LIGHT_DELTA}", entry.algorithm, entry.options | fixed, False
        )
        for entry in searched
        if entry.algorithm in LOADED
    }
    both = {label: label for label in ["optimum", *(entry.label for entry in _references())]}
    panels = [
        Panel(SINR, both | {entry.label: entry.label for entry in searched}, "each with its best parameters"),
        Panel(SINR, both | {name: light[name].label for name in light}, f"a light load: δ = {LIGHT_DELTA}"),
    ]
    return [*_references(), *searched, *light.values()], panels


def _automatic_rank(bench: Bench) -> Chart:
    entries, panels = _references(), []
    for name in ("jio-sg", "jio-rls"):
        variants = [Entry(f"{NAMES[name]} D={rank}", name, {"rank": rank}) for rank in (3, 8, "auto")]
        labels = ["optimum", *(entry.label for entry in _references() + variants)]
        panels.append(Panel(SINR, {label: label for label in labels}, NAMES[name]))
        entries += variants
    title = "Figure 7: automatic rank (M = 24, SNR 12 dB)"
    return _learning_curves(
        bench, title, scenes.figure_7(), entries, panels, "The paper gives no parameters here."
    )


def _change_of_scene(bench: Bench) -> Chart:
    automatic = [Entry(NAMES[name], name, {"rank": "auto"}) for name in REDUCED]
    title = f"Figure 8: a change of scene at snapshot {scenes.CHANGE_AT} (M = 24, SNR 12 dB, automatic rank)"
    entries = [*_references(forgetting=0.99), *_full_rank(), *automatic]
    note = "The run goes on for as long after the change as before it."
    return _learning_curves(bench, title, scenes.figure_8(), entries, [Panel(SINR)], note)


def _learning_curves(
    bench: Bench, title: str, scene: Scene, entries: list[Entry], panels: list[Panel], *notes: str
) -> Chart:
    assert scene.snapshots is not None
    checkpoints = [0, 5, 10, *range(25, scene.snapshots + 1, 25)]
    if any(emitter.start for emitter in scene.emitters):
        checkpoints = sorted([*checkpoints, scenes.CHANGE_AT - 1, scenes.CHANGE_AT + 10])
    sinr, chosen = bench.compare(scene, entries, checkpoints)
    return Chart(title, "snapshots", checkpoints, sinr, panels, _record(bench, chosen, *notes))


def _references(**robust: float) -> list[Entry]:
    ours = Entry(OURS, "robust", {"update_every": 25, **robust}, searched=False)
    return [Entry("delay-and-sum", "delay-and-sum"), ours]


def _full_rank() -> list[Entry]:
    return [Entry(NAMES[name], name) for name in ("full-rank-sg", "full-rank-rls")]


def _record(bench: Bench, chosen: dict[str, Any], *notes: str) -> dict[str, Any]:
    search = {"grids": contest.GRIDS, "runs": contest.SEARCH_RUNS, "first_seed": contest.SEARCH_SEED}
    return {
        "runs": bench.runs,
        "first_seed": 0,
        "assumptions": [*SINR_ASSUMPTIONS, *notes],
        "search": search,
        "chosen": chosen,
    }


_FIGURES: dict[str, Callable[[Bench], Chart]] = {
    "fig3": _complexity,
    "fig4": _mse,
    "fig5": _against_rank,
    "fig6": _against_snapshots,
    "fig7": _automatic_rank,
    "fig8": _change_of_scene,
}
