"""The public Pipeline."""

from __future__ import annotations

import contextlib
import os
import threading
import time
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Complex, Real
from .._files import PathLike
from .._kernels.buffers import aligned
from ..analysis.figure import new_figure
from ..analysis.pattern import beam_pattern
from ..analysis.spectra import subband_array
from ..array import Array
from ..beamformers import Beamformer, Wideband
from ..constraints import Steering
from ..errors import UsageError, warn
from ..sinks.guard import check_distinct
from ..sources import use_array
from ..sources.base import Source
from ..textfiles.plain_json import plain
from . import aiming, picture, summary
from .advice import Adviser
from .analog import AnalogStage, board_of
from .commands import Commands
from .history import History
from .log import check_log, logging_to
from .meter import Meter
from .outputs import Outputs
from .pacing import Paced
from .plan import Plan, checked_span
from .recent import Spectra
from .relay import LOAN_FACTOR, THREAD_NAME, pump
from .status import Direction, Status

Span = tuple[int, int]

#: A run gets a warning when calibration bursts keep more than this share of it from being learnt.
MOSTLY = 0.8


class Pipeline:
    """Beamforms a source into outputs with the defaults of `rrbeam run`, and can be steered meanwhile.

    Call `run`, or `start` and `stop`. Any thread may read `status`, `pattern` and `spectra`, and call
    `steer`, `freeze`, `track`, `reset` and `stop`. A pipeline runs once. It closes its outputs; you close
    the source.

    Parameters
    ----------
    source
        What `rrbeam.open` gave, or a Source of your own.
    look, elevation
        The signal's direction in degrees, which needs the geometry. A list of azimuths, or of
        (azimuth, elevation) pairs, gives a beam for each. A scene looks at its own signal by default.
        With `look` alone, the elevation is 0.
    steering, steering_from, power_inversion
        Three ways to do without `look`, all off by default. A measured (M,) vector, (M, B) for B beams, or
        Constraints. Snapshots (start, stop) in which the signal is alone, or a list of such pairs. Or null
        whatever is strong, with no direction or geometry, as for GNSS anti-jam.
    array
        The geometry. By default, the source's own.
    nulls, derivatives
        Azimuths in degrees that get zero gain (by default none), and the order, 0 (default) to 2, to which
        the main lobe is flattened.
    algorithm
        "robust" (the default), "smi" (the default for power inversion; also "mvdr" or "lcmv"),
        "delay-and-sum", "full-rank-rls", "full-rank-sg", "jio-rls", "jio-sg", "mswf-rls", "mswf-sg" or "avf".
    adapt_analog
        On a calibrated Phaser, adapt its eight analog weights too, by probing. See docs/phaser.md.
    subbands
        Run the algorithm in so many subbands, as `Wideband` does. The outputs stay aligned with the source.
        By default the band is not split.
    memory, refresh
        How many seconds it remembers, and how many times a second it refreshes its weights. The defaults
        suit the source: for "robust" and "smi" on a fast live one, 0.1 and 50.
    beamformer, resume
        One that you made, or a state file, which a `look` steers. By default `algorithm` makes a new one.
    train
        Learn from snapshots (start, stop) now, then hold the weights. By default it adapts throughout.
    frozen
        Start with the weights held.
    record
        Write the source's channels as they are, with no beamformer. `look` then points a Phaser.
    outputs, datatype, force
        Names as for `rrbeam.open_sink` (by default none), their sample type (by default "cf32_le", or
        "cf64_le" for a double-precision beam in .npy), and whether they may replace existing files.
    inputs
        Files besides the source's own that no output may replace. None by default.
    log
        A file to which the status is appended each second, as a line of JSON. None by default.
    snapshots
        Stop after this many. By default, at the source's end.
    pace
        Play a scene or a recording at its sample rate, not as fast as possible. One with no sample rate
        takes 20 s, at 1 to 100 kS/s. A live source keeps its own pace.
    history
        Keep what `plot` needs, which slows the stream.
    **options
        For the algorithm's class, as in track=True or dtype="complex64". `dtype` is the source's by default.

    Examples
    --------
    >>> import rrbeam as rb
    >>> scene = rb.Scene(rb.Array.ula(8), rb.Emitter(15, 10), [rb.Emitter(-40, 40)])
    >>> with rb.open(scene) as source:
    ...     status = rb.Pipeline(source, look=14).run()
    >>> round(status.beams[0].look[0])
    15
    """

    def __init__(
        self,
        source: Source,
        look: float | Sequence[float | Direction] | None = None,
        *,
        elevation: float | Sequence[float] | None = None,
        array: Array | None = None,
        nulls: Sequence[float | Direction] = (),
        derivatives: int = 0,
        steering: Steering | None = None,
        steering_from: Span | Sequence[Span] | None = None,
        power_inversion: bool = False,
        algorithm: str | None = None,
        adapt_analog: bool = False,
        subbands: int | None = None,
        memory: float | None = None,
        refresh: float | None = None,
        beamformer: Beamformer | None = None,
        resume: PathLike | None = None,
        train: Span | None = None,
        frozen: bool = False,
        record: bool = False,
        outputs: PathLike | Iterable[PathLike] = (),
        datatype: str | None = None,
        force: bool = False,
        inputs: Iterable[PathLike] = (),
        log: PathLike | None = None,
        snapshots: int | None = None,
        pace: bool = False,
        history: bool = False,
        **options: Any,
    ) -> None:
        if not isinstance(source, Source):
            raise UsageError(f"source must be open, as from rrbeam.open(...), not {type(source).__name__}")
        if array is not None:
            use_array(source, array)
        aim = look, elevation, nulls, derivatives, steering, steering_from, power_inversion
        options |= {"subbands": subbands, "memory": memory, "refresh": refresh}
        plan = Plan(*aim, algorithm, beamformer, resume, options)
        self._limit = None if snapshots is None else check.integer("snapshots", snapshots, 1)
        names = [outputs] if isinstance(outputs, str | os.PathLike) else list(outputs)
        protected = [*inputs, *source.paths, *([] if resume is None else [resume])]
        self._outputs = Outputs(names, datatype, force, protected)
        self._log = log
        if log is not None:
            check_log(log, protected)
        check_distinct([*names, log])
        if adapt_analog:
            board_of(source)
            if record or train is not None:
                raise UsageError(f"give only one of adapt_analog= and {'record' if record else 'train'}=")

        #: The source, and the beamformer or None when recording.
        self.source, self.adapt_analog = source, bool(adapt_analog)
        self.beamformer: Any = None
        if record:
            _point_for_recording(source, plan)
        else:
            self.beamformer = plan.build(source)
            if train is not None:
                for block in source.stretch(*checked_span("train", train)):
                    self.beamformer.process(block)
                self.beamformer.train(block[:0])
                if isinstance(self.beamformer, Wideband):
                    self.beamformer._empty()
        frozen = bool(frozen) or train is not None
        self._steerable = not power_inversion
        self._analog = aiming.is_analog(source)
        held = aiming.held_channel(source.channels) if power_inversion else None
        self._unused, self._stop, self._ended = threading.Lock(), threading.Event(), threading.Event()
        self._feed = Paced(source, self._stop) if pace and not source.live else source
        self._meter = Meter(self._feed, self.beamformer, frozen, held)
        self._stage = AnalogStage(source, self.beamformer) if adapt_analog else None
        self._commands = (
            None if record else Commands(source, self.beamformer, self._meter, frozen, self._stage)
        )
        self._history = History(source, self.beamformer) if history and not record else None
        self._adviser = None if record else Adviser(source, self.beamformer)
        self._buffers: list[Complex] = [np.empty(0, complex)] * 2  # One fills while the other is written.
        self._busy = 0.0
        self._unlearnt = 0
        self._background = False
        self._failure: BaseException | None = None

    @property
    def status(self) -> Status:
        """The counts, beams, levels and losses just now. It is immutable, and never holds the stream up."""
        return self._meter.status

    @property
    def array(self) -> Array | None:
        """The geometry in use, if it is known. A Phaser's changes with each steer."""
        return aiming.geometry(self.source, self.beamformer)

    def pattern(self, azimuths: ArrayLike, subband: int = 0) -> Real:
        """Each beam's gain in dB toward `azimuths`, in degrees, at the elevation that it was steered to.

        The result has their shape and one more axis, of beams. It is as recent as `status`, and needs the
        geometry. `subband` is an index into `beamformer.frequencies`; the default, 0, is the carrier.
        """
        self._queue()
        weights, array = self._meter.weights, self.array
        if array is None:
            raise UsageError("a beam pattern needs the geometry: give array=")
        subband = check.integer("subband", subband, 0, len(weights) - 1)
        if subband:
            rate, carrier = (self.beamformer._options[name] for name in ("sample_rate", "frequency"))
            array = subband_array(array, subband, len(weights), rate, carrier)
        elevations = [beam.aim[1] if beam.aim else 0.0 for beam in self.status.beams]
        each = zip(weights[subband].T, elevations, strict=True)
        return np.stack([beam_pattern(array, w, azimuths, elevation) for w, elevation in each], axis=-1)

    def spectra(self) -> Spectra | None:
        """The spectrum of the channels and of each beam, as recent as `status`. None before the first block.

        It has `frequencies` (F,), `before_db` (F,) and `after_db` (F, B), and is worked out in this thread.
        """
        return self._meter.recent.spectra(self.source.sample_rate)

    def run(self) -> Status:
        """Stream in this thread until the source ends or `stop` is called. Returns the last status."""
        self._begin()
        self._stream()
        return self.status

    def start(self) -> None:
        """Stream in a thread of its own. `wait` or `stop` raises any failure that ended it."""

        def stream() -> None:
            with contextlib.suppress(Exception):
                self._stream()

        self._begin()
        self._background = True
        threading.Thread(target=stream, name=THREAD_NAME, daemon=True).start()

    def wait(self, timeout: float | None = None) -> bool:
        """Wait for the run to end, for `timeout` seconds (by default, for ever). Returns whether it has."""
        ended = self._ended.wait(timeout)
        if ended and self._failure is not None:
            raise self._failure
        return ended

    def stop(self) -> None:
        """End the run after the block in hand. After `start`, this returns once the outputs are whole."""
        self._stop.set()
        if self._unused.locked() and not self._ended.is_set():
            self.source._interrupt(True)
        if self._background and threading.current_thread().name != THREAD_NAME:
            self.wait()

    def steer(self, azimuth: float, elevation: float | None = None, *, beam: int = 0) -> None:
        """Turn beam number `beam` (default 0) from the next block on, keeping its nulls and what was learnt.

        `azimuth` and `elevation` are in degrees; by default the elevation stays. Beam 0 points a Phaser too.
        """
        if not self._steerable:
            raise UsageError("power inversion has no look to steer: use look= in place of power_inversion=")
        self._queue().steer(azimuth, elevation, beam)

    def freeze(self, frozen: bool = True) -> None:
        """Hold the weights from the next block on if `frozen` is True (default). With False, adapt again."""
        self._queue().pending["freeze"] = bool(frozen)

    def track(self, tracking: bool = True) -> None:
        """Let the looks follow their signals from the next block on if `tracking` is True (default).

        The memory stays as it is: for a fast signal, make the pipeline with track=True, which shortens it.
        """
        commands = self._queue()
        if self.status.tracking is not None:
            commands.pending["track"] = bool(tracking)
        elif tracking:
            raise UsageError("tracking needs the robust algorithm and the geometry")

    def probe(self) -> None:
        """With `adapt_analog`: probe again after the block in hand, or once the weights are not frozen."""
        if self._stage is None:
            raise UsageError("only a Phaser that runs with adapt_analog= can be probed")
        self._queue().pending["probe"] = True

    def reset(self) -> None:
        """Forget what was learnt, from the next block on."""
        self._queue().pending["reset"] = True

    def summary(self) -> dict[str, Any]:
        """The result so far in plain JSON values, as `rrbeam run --json` prints it."""
        files = {"files": [str(path) for sink in self._outputs.sinks for path in sink.paths]}
        return dict(plain(self._summary() | files))

    def advice(self) -> str | None:
        """After a run without subbands: a sentence that says how many to use, if they would gain 3 dB."""
        return self._adviser.advice() if self._adviser else None

    def plot(self, axes: Sequence[Any] | None = None) -> Any:
        """Draw the pattern, the spectra and the learning curve of a finished run, and return the figure.

        It needs history=True. `axes` are three Matplotlib axes. By default a new figure is made.
        """
        if self._history is None or not self._ended.is_set():
            raise UsageError("plot needs a pipeline that was made with history=True, and has run")
        if axes is None:
            figure = new_figure(15, 4.8)
            figure.suptitle(f"{self._summary()['algorithm']} on {self.source.name}", parse_math=False)
            axes = figure.subplots(1, 3, width_ratios=(4, 3, 3))
        picture.draw(axes, self._history, self.beamformer, self.array, self._summary())
        return axes[0].figure

    def _summary(self) -> dict[str, Any]:
        if self.beamformer is None:
            return summary.of_recording(self.source, self.status)
        return summary.of_beams(self.source, self.beamformer, self.status, self._busy)

    def _queue(self) -> Commands:
        if self._commands is None:
            raise UsageError("this pipeline only records, so it has no beam to command: leave record= out")
        return self._commands

    def _begin(self) -> None:
        if not self._unused.acquire(blocking=False):
            raise UsageError("a pipeline runs once: make another, with beamformer= to go on from this one")
        self.source._interrupt(False)
        self._first = self.source.position
        self._meter.begin()

    def _stream(self) -> None:
        commands = self._commands
        with contextlib.ExitStack() as stack:
            stack.callback(self._ended.set)
            stack.callback(self.source._interrupt, False)
            if self._log is not None:
                stack.enter_context(logging_to(self._log, lambda: self.status))
            try:
                changes = commands.done if commands else deque()
                with self._outputs.opened(self.source, self.beamformer, changes, self._stop):
                    if commands:
                        commands.obey()
                    pump(
                        self._feed,
                        self._process if commands else None,
                        self._outputs,
                        limit=self._limit,
                        observe=self._observe,
                        stop=self._stop,
                    )
            except BaseException as error:
                self._failure = error
                self._meter.end("failed", str(error) or type(error).__name__)
                raise
            self._meter.end("stopped" if self._stop.is_set() else "finished")
        if self._unlearnt > MOSTLY * (count := self._meter.snapshots):
            warn(
                f"{self._unlearnt:,} of {count:,} snapshots lie in or just after calibration bursts, so the "
                "beam has learnt little: give it a longer stretch, or fewer subbands if it has any"
            )

    def _process(self, block: Complex) -> Complex:
        commands, history = self._queue(), self._history
        if commands.pending and not self._analog:
            commands.obey()
        out = self._output_for(block)
        first, late = self._first + self._meter.snapshots, getattr(self.beamformer, "_lingers", 0)
        for signal, done, stop in self.source._runs(first, len(block), late):
            if signal and self._adviser:
                self._adviser.add(block[done:stop])
            self._unlearnt += 0 if signal or commands.frozen or self._analog else stop - done
            while done < stop:
                part = slice(done, min(stop, done + history.room) if history else stop)
                start = time.perf_counter()
                self.beamformer.process(block[part], out=out[part], adapt=signal and not commands.frozen)
                self._busy += time.perf_counter() - start
                if history:
                    history.add(block[part], out[part])
                done = part.stop
        self._meter.count(block, out)
        return out

    def _observe(self, block: Complex, output: Complex, events: list[Any]) -> None:
        if self._commands is None:
            self._meter.count(block, output)
        self._meter.note(events)
        if self._stage:
            self._stage.watch(block)
        # Only now, since the block in hand came through the old analog weights, and the board may fail.
        if self._analog and self._commands and self._meter.snapshots != self._limit:
            self._commands.obey()

    def _output_for(self, block: Complex) -> Complex:
        self._buffers.reverse()
        if len(self._buffers[0]) < len(block):
            # With room for blocks to grow, since a page costs nothing until it is touched, and then much.
            both, beams = (2, LOAN_FACTOR * len(block)), len(self.beamformer._beams)
            self._buffers = list(aligned((*both, beams) if beams > 1 else both, self.beamformer.dtype))
        return self._buffers[0][: len(block)]


def _point_for_recording(source: Source, plan: Plan) -> None:
    if extra := [name for name in plan.given if name != "look"]:
        raise UsageError(f"record= forms no beam: drop {'=, '.join(extra)}=")
    if plan.looks and not aiming.is_analog(source):
        raise UsageError(f"{source.name} has no analog stage to point: leave look= out")
    aiming.point_analog(source, plan.looks[0] if plan.looks else None)
