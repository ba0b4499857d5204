"""rrbeam info: what a recording holds, and whether its channels are sound."""

import collections
import dataclasses
import warnings
from json import loads
from typing import Any

from ..analysis.health import ChannelHealth, Health
from ..errors import FormatError, UsageError, warn
from ..pipeline import pump
from ..sources.base import Source
from ..sources.events import Event
from ..textfiles.text import read_text
from ._output import JsonFlag, print_json, print_rows, progress, stop_on_signals
from ._source import Duration, SourceOptions, planned

#: How much is examined of a board or a scene.
ENDLESS_SNAPSHOTS = 1 << 18


def command(
    source: SourceOptions,
    duration: Duration,
    json: JsonFlag = False,
) -> None:
    """Show how a recording is understood, each channel's level, and dead, clipped or duplicated ones."""
    if not source.source:
        raise UsageError("name a recording, as in: rrbeam info capture.sigmf-meta")
    with source.open() as opened:
        snapshots = duration.limit(opened)
        if snapshots is None and (opened.live or opened.scene is not None):
            snapshots = ENDLESS_SNAPSHOTS
        # A calibration or a removed mean moves the rails.
        moved = source.calibration is not None or source.remove_dc
        full_scale = None if moved else getattr(opened, "full_scale", 1.0 if opened.live else None)
        health = Health(opened.channels, full_scale=full_scale)
        events, damage = _examine(opened, health, snapshots)
    ended = snapshots is None or health.snapshots < snapshots
    channels = health.report() if health.snapshots else []
    result = {
        "source": opened.name,
        "format": getattr(opened, "form", "board" if opened.live else "scene"),
        "channels": opened.channels,
        "snapshots": health.snapshots if opened.length is None and ended else opened.length,
        "sample_rate": opened.sample_rate,
        "frequency": opened.frequency,
        "positions": None if opened.array is None else opened.array.positions,
        "settings": opened.settings,
        "examined": health.snapshots,
        "events": events,
        "sigmf_problems": _sigmf_problems(opened),
        "health": [{**dataclasses.asdict(channel), "problems": channel.problems} for channel in channels],
    }
    if json:
        print_json(result)
    else:
        _print_summary(result)
        _print_channels(channels, result["positions"])
    if damage:
        raise damage


def _examine(opened: Source, health: Health, limit: int | None) -> tuple[dict[str, int], FormatError | None]:
    """How many events there were of each kind, and any damage that ended the reading early."""
    events: collections.Counter[str] = collections.Counter()
    total = planned(opened, limit)
    with stop_on_signals() as stop, progress("reading", total) as advance:

        def observe(block: Any, _: Any, seen: list[Event]) -> None:
            health.update(block)
            events.update(event.kind for event in seen)
            advance(len(block))

        try:
            pump(opened, limit=limit, observe=observe, stop=stop)
        except FormatError as error:
            if not health.snapshots:
                raise
            return dict(events), error
    if stop.is_set():
        warn(f"stopped after {health.snapshots:,} snapshots")
    return dict(events), None


def _sigmf_problems(opened: Source) -> list[str]:
    """What the SigMF project's validator has against the metadata. Other programs may be stricter than us."""
    problems = []
    for path in (path for path in opened.paths if path.suffix == ".sigmf-meta"):
        from sigmf.validate import validate

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                validate(loads(read_text(path)))
        except Exception as error:  # The validator passes on whatever its schema library raises.
            problems.append(f"{path.name}: {getattr(error, 'message', error)}"[:200])
    return problems


def _print_summary(result: dict[str, Any]) -> None:
    length, rate, frequency = result["snapshots"], result["sample_rate"], result["frequency"]
    duration = f" ({length / rate:.4g} s)" if length and rate else ""
    part = f"; the first {result['examined']:,} examined" if result["examined"] != length else ""
    geometry = "not known" if result["positions"] is None else "positions below, in wavelengths"
    rows = [
        ["source", result["source"]],
        ["format", result["format"]],
        ["channels", str(result["channels"])],
        ["snapshots", ("not known" if length is None else f"{length:,}") + duration + part],
        ["sample rate", _hertz(rate)],
        ["frequency", _hertz(frequency)],
        ["geometry", geometry],
    ]
    rows += [["not strict SigMF", problem] for problem in result["sigmf_problems"]]
    if result["events"]:
        rows.append(["events", ", ".join(f"{kind} × {count:,}" for kind, count in result["events"].items())])
    shown = {
        key: value for key, value in result["settings"].items() if key not in ("sample_rate", "frequency")
    }
    if shown:
        text = ", ".join(f"{key}={value}" for key, value in shown.items())
        rows.append(["settings", text if len(text) <= 400 else f"{text[:400]}... (--json has all)"])
    print_rows(rows)


def _hertz(value: float | None) -> str:
    return "not known" if value is None else f"{value / 1e6:.12g} MHz"


def _print_channels(channels: list[ChannelHealth], positions: Any) -> None:
    if not channels:
        return
    axes = [] if positions is None else ["x", "y", "z"]
    rows = [["channel", "level dB", "DC dB", "peak", *axes, "state"]]
    for each in channels:
        place = [f"{round(value, 3) + 0:.3f}" for value in positions[each.channel]] if axes else []
        levels = [f"{level:.1f}" if level > -300 else "-inf" for level in (each.level_db, each.dc_db)]
        rows.append(
            [str(each.channel), *levels, f"{each.peak:.4g}", *place, ", ".join(each.problems) or "ok"]
        )
    print()
    print_rows(rows, ">" * (4 + len(axes)))
