"""What `rrbeam run` says at the end."""

from typing import Any, TextIO

from ._live_text import signal
from ._output import print_rows, si

#: How many of an emitter's aliases are printed. --json has them all.
MOST_ALIASES = 4
#: A constant that is less than this far over the noise is taken for the receiver's own DC offset.
WEAK_DC_DB = 6


def print_summary(result: dict[str, Any], file: TextIO) -> None:
    rank = f", rank {result['rank']}" if "rank" in result else ""
    if subbands := result["settings"].get("subbands"):
        rank = f" in {subbands} subbands"
    precision = "single" if result["settings"]["dtype"] == "complex64" else "double"
    rows = [
        ["source", f"{result['source']}: {result['channels']} channels, {result['snapshots']:,} snapshots"],
        ["beamformer", f"{result['algorithm']}{rank}, {precision} precision, {result['kernel']} kernel"],
        ["speed", f"{result['snapshots_per_second']:,.0f} snapshots a second in the beamformer"],
    ]
    if result["skipped"]:
        rows.append(["skipped", f"{result['skipped']:,} snapshots with NaN or infinity"])
    for number, beam in enumerate(beams := result["beams"]):
        if len(beams) == 1:
            rows += _seen(beam) + _truth(beam)
        else:
            rows.append(
                [f"beam {number}", f"steered to {beam['aim'][0]:g}°" if "aim" in beam else "as measured"]
            )
            rows += [[f"  {name}", words] for name, words in _seen(beam) + _truth(beam)]
    if (levels := result["levels_db"]) and "interferers" not in result:
        after = ", ".join(f"{beam['level_db']:z.0f}" for beam in beams)
        rows.append(["last level", f"{max(levels):z.0f} dB on the strongest channel, {after} dB out"])
    if "probes" in result:
        rows.append(
            ["analog stage", f"adapted, with {result['probes']} probe{'s' * (result['probes'] != 1)}"]
        )
    forms = {"rate": lambda rate: si(rate, "S/s"), "headroom": "{:.0%}".format}
    stream = result.get("stream", {}).items()
    if counts := [f"{name} {forms.get(name, '{:,}'.format)(count)}" for name, count in stream if count]:
        rows.append(["stream", ", ".join(counts).replace("_", " ")])
    rows += [["wrote", path] for path in result["files"]]
    print_rows(rows, file=file)


def _seen(beam: dict[str, Any]) -> list[list[str]]:
    if "signal" not in beam:
        return []
    if "look" not in beam:
        return [["signal", beam["signal"]]]
    others = ", ".join(f"{one['azimuth']:z.1f}°" for one in beam["emitters"] if not one["wanted"])
    unplaced = "no others placed" if beam["rank"] > len(beam["emitters"]) else "no others"
    words = (
        f"{beam['look'][0]:z.1f}°, {signal(beam['signal'])}; {f'others at {others}' if others else unplaced}"
    )
    rows = [["look", words]]
    for one in beam["emitters"]:  # An offset that all channels share, as an RTL-SDR's do, lies at broadside.
        if not one["wanted"] and abs(one["azimuth"]) < 2 and one["snr_db"] < WEAK_DC_DB:
            rows.append(["DC offset", f"{one['azimuth']:z.1f}° is weak, and may be one: try --remove-dc"])
    if {len(one["aliases"]) for one in beam["emitters"]} == {1}:  # As behind any line array: one row will do.
        mirrored = ", ".join(_direction(*one["aliases"][0]) for one in beam["emitters"])
        rows.append(["aliases", f"the emitters could also be at {mirrored}"])
    else:
        rows += [["aliases", aliases(one)] for one in beam["emitters"] if one["aliases"]]
    return [*rows, ["array misfit", f"{beam['misfit']:.1%}"]]


def aliases(emitter: dict[str, Any]) -> str:
    others = [_direction(*alias) for alias in emitter["aliases"]]
    listed = ", ".join(others[:MOST_ALIASES]) + ", ..." * (len(others) > MOST_ALIASES)
    return f"{_direction(emitter['azimuth'], emitter['elevation'])} could also be {listed}"


def _direction(azimuth: float, elevation: float) -> str:
    return f"{azimuth:z.1f}°" + f" (elevation {elevation:.1f}°)" * (abs(elevation) >= 0.05)


def _truth(beam: dict[str, Any]) -> list[list[str]]:
    if "interferers" not in beam:
        return []
    nulls = [
        [
            f"null at {one['azimuth']:.4g}°",
            f"{one['null_db']:.1f} dB, on an interferer {one['inr_db']:.0f} dB above the noise",
        ]
        for one in beam["interferers"]
    ]
    reached = f"{beam['output_sinr_db']:.1f} dB (optimum {beam['optimum_sinr_db']:.1f} dB)"
    return [["input SINR", f"{beam['input_sinr_db']:.1f} dB"], ["output SINR", reached], *nulls]
