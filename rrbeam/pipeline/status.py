"""What a pipeline says about itself. Nothing here can be changed, so any thread may keep it."""

from dataclasses import dataclass, field
from typing import Any

from ..estimation.report import Direction
from ..textfiles.plain_json import plain

FORMAT = "rrbeam-status"
VERSION = 1


@dataclass(frozen=True)
class Beam:
    """One beam. Only `Robust` fills in `signal`, `emitters`, `misfit` and a corrected `look`."""

    #: Where it was steered, or None if that was not given as a direction.
    aim: Direction | None
    #: Where it listens: the aim, as corrected or tracked.
    look: Direction | None
    #: "seen", "not seen" or "cannot tell". None until it has been looked for.
    signal: str | None = None
    #: Each has `azimuth`, `elevation`, `snr_db`, `wanted` and `aliases`.
    emitters: tuple[Any, ...] = ()
    misfit: float | None = None
    rank: int | None = None
    #: The output's power, in dB of full scale.
    level_db: float | None = None
    weights: tuple[complex, ...] = field(default=(), repr=False)


@dataclass(frozen=True)
class Losses:
    """How many events of each kind there have been, and the snapshots in all the drops."""

    overflows: int = 0
    drops: int = 0
    gaps: int = 0
    clipping: int = 0
    dropped_snapshots: int = 0


@dataclass(frozen=True)
class Status:
    """A pipeline at one moment. The counts are up to the last block, and the rest is measured each 0.25 s."""

    #: "ready", "running", and then "finished", "stopped" or "failed".
    state: str = "ready"
    #: Why it failed.
    error: str | None = None
    #: Seconds since 1970, and since the start of the run.
    time: float = 0.0
    seconds: float = 0.0
    snapshots: int = 0
    #: Snapshots that held NaN or infinity.
    skipped: int = 0
    frozen: bool = False
    #: Whether the looks follow their signals. None where they cannot.
    tracking: bool | None = None
    #: With `adapt_analog`: whether the beam has stopped for a probe, and how many have been made.
    probing: bool = False
    probes: int = 0
    beams: tuple[Beam, ...] = ()
    #: Each channel's power, in dB of full scale.
    levels_db: tuple[float, ...] = ()
    losses: Losses = Losses()
    #: Whether the last block was clipped.
    clipping: bool = False
    #: Snapshots a second, lately.
    rate: float | None = None
    #: On a live source, the share of the time spent waiting for it, and the share of its ring that is full.
    headroom: float | None = None
    backlog: float = 0.0
    #: Seconds since the last block.
    silence: float = 0.0
    #: What the beamformer has to say about the array and the channels, in sentences.
    warnings: tuple[str, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        """The same in plain JSON values, after `format` and `version`."""
        return {"format": FORMAT, "version": VERSION, **plain(self)}
