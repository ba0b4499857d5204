"""Turns pytest-benchmark's JSON into report.md and table-one.png beside it."""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from rrbeam.analysis import TABLE_ONE, operations
from rrbeam.analysis.figure import new_figure, save_figure

from .costs import KERNEL_COSTS

RANK = 4
PRECISIONS = {"complex128": "double", "complex64": "single"}
#: Growth is fitted from this M up, where a snapshot fills the vectors.
FIT_FROM = 16
Result = dict[str, Any]


def series(results: list[Result], algorithm: str, dtype: str) -> dict[int, Result]:
    """By M, at rank 4 or as near to it as M allows."""
    return {
        result["elements"]: result
        for result in results
        if (result["algorithm"], result["dtype"]) == (algorithm, dtype)
        and result["rank"] in (None, min(RANK, result["elements"]))
    }


def growth(costs: dict[int, float]) -> str:
    sizes = [size for size in costs if size >= FIT_FROM]
    return (
        f"{np.polyfit(np.log(sizes), np.log([costs[size] for size in sizes]), 1)[0]:.2f}"
        if len(sizes) > 1
        else ""
    )


def times(by_size: dict[int, Result]) -> dict[int, float]:
    return {size: result["nanoseconds_per_snapshot"] for size, result in by_size.items()}


def table(head: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *rows])


def against_table_one(results: list[Result]) -> str:
    rows = []
    for algorithm, (cost, why) in KERNEL_COSTS.items():
        double, single = (series(results, algorithm, dtype) for dtype in PRECISIONS)
        if 32 not in double or 32 not in single:
            continue
        listed = {
            size: result["multiplications"] for size, result in double.items() if "multiplications" in result
        }
        pair = double[32], single[32]
        rows.append(
            [
                algorithm,
                f"{listed[32]:,}" if listed else "",
                f"{cost(32, RANK):,.0f}",
                " / ".join(f"{result['nanoseconds_per_multiplication']:.3f}" for result in pair)
                if listed
                else "",
                " / ".join(f"{result['share_of_fma_peak']:.0%}" for result in pair),
                growth(listed),
                f"{growth(times(double))} / {growth(times(single))}",
                why,
            ]
        )
    head = [
        "algorithm",
        "Table I's multiplications",
        "ours",
        "ns a Table I multiplication",
        "share of FMA peak",
    ]
    return table([*head, "Table I's growth", "measured growth", "why ours differs"], rows)


def time_table(results: list[Result]) -> str:
    sizes = sorted({result["elements"] for result in results})
    rows = []
    for algorithm in dict.fromkeys(result["algorithm"] for result in results):
        for dtype, precision in PRECISIONS.items():
            if each := times(series(results, algorithm, dtype)):
                cells = (f"{each[size]:,.{int(each[size] < 10)}f}" if size in each else "" for size in sizes)
                rows.append([algorithm, precision, *cells])
    return table(["algorithm", "precision", *(f"M = {size}" for size in sizes)], rows)


def draw(results: list[Result], path: Path) -> None:
    figure = new_figure(12, 5)
    figure.suptitle(f"Measured time (points) over Figure 3's multiplications (lines), D = {RANK}")
    for axes, (dtype, precision) in zip(figure.subplots(1, 2), PRECISIONS.items(), strict=True):
        measured = {name: series(results, name, dtype) for name in TABLE_ONE}
        ratios = [
            r["nanoseconds_per_multiplication"]
            for each in measured.values()
            for m, r in each.items()
            if m >= FIT_FROM
        ]
        unit = float(np.median(ratios)) if ratios else 1.0
        for index, (name, each) in enumerate(measured.items()):
            counts = [unit * operations(name, size, min(RANK, size)).multiplications for size in each]
            axes.loglog(list(each), counts, color=f"C{index}", linewidth=1, alpha=0.6)
            axes.loglog(list(each), list(times(each).values()), "o", color=f"C{index}", label=name)
        axes.set(title=f"{precision} precision", xlabel="elements", ylabel="nanoseconds a snapshot")
        axes.set_xticks(2 ** np.arange(1, 8), 2 ** np.arange(1, 8))
        right = axes.secondary_yaxis("right", functions=(lambda t, u=unit: t / u, lambda n, u=unit: n * u))
        right.set_ylabel(f"Table I multiplications, at the median {unit:.2f} ns each")
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    save_figure(figure, path)


def main(path: Path) -> None:
    run = json.loads(path.read_text())
    results = [
        each["extra_info"] for each in run["benchmarks"] if "nanoseconds_per_snapshot" in each["extra_info"]
    ]
    targets = [
        [
            each["name"],
            ", ".join(
                f"{key} {value:.3g}" if isinstance(value, float) else f"{key}: {value}"
                for key, value in info.items()
            ),
        ]
        for each in run["benchmarks"]
        if (info := each["extra_info"]) and "nanoseconds_per_snapshot" not in info
    ]
    parts = ["# rrbeam benchmarks", f"{run['machine_info']['cpu'].get('brand_raw', '')}, one thread."]
    if results:
        draw(results, path.with_name("table-one.png"))
        peaks = {
            PRECISIONS[result["dtype"]]: result["peak_gflops"]
            for result in results
            if "peak_gflops" in result
        }
        parts += [
            "FMA peak: " + ", ".join(f"{rate:.0f} GFLOP/s in {name}" for name, rate in peaks.items()) + ".",
            "![Measured time over Table I](table-one.png)",
            f"## Against Table I, at M = 32 and D = {RANK}",
            f"Pairs are double / single. Growth is the power of M, fitted from M = {FIT_FROM}. "
            "The share of the peak counts our own multiply-adds.",
            against_table_one(results),
            f"## Nanoseconds a snapshot, at D = {RANK}",
            time_table(results),
            "liquid-dsp's equalisers have M taps. Its RLS costs O(M³) a sample.",
        ]
    parts += ["## Targets", table(["benchmark", "measured"], targets)]
    path.with_name("report.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    print(f"wrote {path.with_name('report.md')}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
