"""`rrbeam bench`"""

from typing import Annotated

import typer

from .. import _checks as check
from ..beamformers import ALGORITHMS, kernel_in_use
from ._output import JsonFlag, print_json, print_rows, progress, si

#: Beyond this many, the samples for the subbands would take too long to make.
WIDEBAND_ELEMENTS = 64


def command(
    channels: Annotated[
        int, typer.Option("--channels", "--elements", "-m", metavar="M", help="How many channels you have.")
    ] = 4,
    rank: Annotated[int | None, typer.Option(metavar="D", help="For the reduced-rank ones (4).")] = None,
    sample_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Show the headroom at this rate.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Measure the sample rate that each algorithm sustains on one core of this machine."""
    from ..analysis.throughput import SUBBANDS, subband_rate, sustained_rate
    from ..pipeline.schedule import refresh_interval

    elements = check.integer("--channels", channels, 2, check.MAX_ELEMENTS)
    if rank is not None:
        check.integer("--rank", rank, 1, elements)
    if sample_rate is not None:
        check.positive("--sample-rate", sample_rate)
    results, every = [], min(refresh_interval(sample_rate), 2**60)
    wide, band = f"robust --subbands {SUBBANDS}", "--band"
    names = [*ALGORITHMS, *([wide, band] if elements <= WIDEBAND_ELEMENTS else [])]
    with progress("measurements", 2 * len(names)) as advance:
        for algorithm in names:
            for precision, dtype in (("single", "complex64"), ("double", "complex128")):
                if algorithm == band:
                    rate, kernel = _band_rate(elements, dtype), kernel_in_use()
                elif algorithm == wide:
                    rate, kernel = subband_rate(elements, dtype, every)
                else:
                    rate, kernel = sustained_rate(algorithm, elements, rank, dtype, every)
                results.append(
                    {
                        "algorithm": algorithm,
                        "precision": precision,
                        "kernel": kernel,
                        "snapshots_per_second": rate,
                    }
                )
                advance(1)
    if json:
        print_json(
            {
                "elements": elements,
                "kernel": kernel_in_use(),
                "update_every": every,
                "results": results[: 2 * len(ALGORITHMS)],
                "wideband": results[2 * len(ALGORITHMS) :],
            }
        )
        return
    rows = [["algorithm", "single", "double", "kernel"]]
    for single, double in zip(results[::2], results[1::2], strict=True):
        cells = [_cell(float(result["snapshots_per_second"]), sample_rate) for result in (single, double)]  # type: ignore[arg-type]
        rows.append(
            [
                str(single["algorithm"]),
                *cells,
                "/".join(dict.fromkeys(str(r["kernel"]) for r in (single, double))),
            ]
        )
    at = " at this rate" if sample_rate else " with no rate"
    print(f"Sustained sample rate at {elements} channels, on one core")
    print_rows(rows, "<>>")
    print(
        f"robust and smi refresh every {every:,} snapshots, as in `rrbeam run`{at}.\n"
        "--band keeps a tenth of the band, and its rate is the capture's.\n"
        "Reading and writing samples costs extra."
    )


def _band_rate(elements: int, dtype: str) -> float:
    from .. import sources
    from ..analysis.throughput import calls_a_second, workload

    x = workload(elements, 65536)[1].astype(dtype)
    with sources.open(x, sample_rate=1e6, band=(2e5, 1e5)) as source:
        return len(x) * calls_a_second(lambda: (source.read(), source.rewind()))  # type: ignore[func-returns-value]


def _cell(rate: float, needed: float | None) -> str:
    return si(float(f"{rate:.3g}"), "S/s") + ("" if needed is None else f" ({rate / needed:.1f}×)")
