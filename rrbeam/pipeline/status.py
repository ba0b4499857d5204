"""What a pipeline says about itself. Nothing here can be changed, so any thread may keep it."""

from dataclasses import dataclass, field
from typing import Any

from ..estimation.report import Direction
from ..textfiles.plain_json import plain

FORMAT = "rrbeam-status"
VERSION = 1


@dataclass(frozen=True)
class Beam:
    """One beam of a `Status`. Only `Robust` fills in `signal`, `emitters`, `misfit` and a corrected `look`.

    Attributes
    ----------
    aim, look
        (azimuth, elevation) in degrees: where it was steered, and where it listens after correction or
        tracking. None where that is not known as a direction.
    signal
        "seen", "not seen" or "cannot tell". None until it has been looked for.
    emitters
        Each has `azimuth`, `elevation`, `snr_db`, `wanted` and `aliases`.
    misfit, rank
        As the beamformer's, or None.
    level_db
        The output's power, in dB of full scale.
    weights
        One for each channel.

    Examples
    --------
    >>> import rrbeam as rb
    >>> beam = rb.Pipeline(rb.open(rb.Scene(rb.Array.ula(8), rb.Emitter(15, 10))), look=13).run().beams[0]
    >>> beam.aim[0], round(beam.look[0]), beam.signal
    (13.0, 15, 'seen')
    """

    aim: Direction | None
    look: Direction | None
    signal: str | None = None
    emitters: tuple[Any, ...] = ()
    misfit: float | None = None
    rank: int | None = None
    level_db: float | None = None
    weights: tuple[complex, ...] = field(default=(), repr=False)


@dataclass(frozen=True)
class Losses:
    """What has gone wrong with the stream of a `Status`.

    Attributes
    ----------
    overflows, drops, gaps, clipping
        How often the link was too slow, the computer was too slow, the stream was broken, and it clipped.
    dropped_snapshots
        The snapshots in all the drops.

    Examples
    --------
    >>> import rrbeam as rb
    >>> rb.Pipeline(rb.open(rb.Scene(rb.Array.ula(2), rb.Emitter(15)))).run().losses
    Losses(overflows=0, drops=0, gaps=0, clipping=0, dropped_snapshots=0)
    """

    overflows: int = 0
    drops: int = 0
    gaps: int = 0
    clipping: int = 0
    dropped_snapshots: int = 0


@dataclass(frozen=True)
class Status:
    """A pipeline at one moment. The counts are up to the last block, and the rest is measured each 0.25 s.

    Attributes
    ----------
    state, error
        "ready", "running", and then "finished", "stopped" or "failed"; and why it failed.
    time, seconds, silence
        Seconds since 1970, since the start of the run, and since the last block.
    snapshots, skipped
        How many there have been, and how many of them held NaN or infinity.
    frozen, tracking
        Whether the weights are held, and whether the looks follow their signals (None where they cannot).
    probing, probes
        With `adapt_analog`: whether the beam has stopped for a probe, and how many have been made.
    beams, losses
        A `Beam` for each, and the `Losses`.
    levels_db, clipping
        Each channel's power in dB of full scale, and whether the last block was clipped.
    rate
        Snapshots a second, lately.
    headroom, backlog
        On a live source, the share of the time spent waiting for it, and the share of its ring that is full.
    warnings
        What the beamformer has to say about the array and the channels, in sentences.

    Examples
    --------
    >>> import rrbeam as rb
    >>> status = rb.Pipeline(rb.open(rb.Scene(rb.Array.ula(2), rb.Emitter(15)))).run()
    >>> status.state, status.snapshots
    ('finished', 10000)
    """

    state: str = "ready"
    error: str | None = None
    time: float = 0.0
    seconds: float = 0.0
    snapshots: int = 0
    skipped: int = 0
    frozen: bool = False
    tracking: bool | None = None
    probing: bool = False
    probes: int = 0
    beams: tuple[Beam, ...] = ()
    levels_db: tuple[float, ...] = ()
    losses: Losses = Losses()
    clipping: bool = False
    rate: float | None = None
    headroom: float | None = None
    backlog: float = 0.0
    silence: float = 0.0
    warnings: tuple[str, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        """The same in plain JSON values, after `format` and `version`."""
        return {"format": FORMAT, "version": VERSION, **plain(self)}
