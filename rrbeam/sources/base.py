"""What every source of snapshots offers."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _checks as check
from .._checks import Complex
from ..array import Array
from ..errors import UsageError, warn
from ..scene import Scene
from ..scene_spectrum import Channel
from .conditioning import Conditioner
from .events import NOT_SIGNAL, Event, smeared
from .filtering import Fill

if TYPE_CHECKING:
    from ..calibration import Calibration

BLOCK_SNAPSHOTS = 65536
STRETCH_SAMPLES = 1 << 18
#: The most that is held in memory to replay the start of a source that cannot rewind.
REPLAY_SAMPLES = 1 << 23
#: A burst is remembered for this many snapshots after its end, since a pipeline reads ahead.
BURST_REACH = 1 << 23

#: A read-only array, and a function to call after using it, which raises if it did not hold what it should.
Check = Callable[[], None]
Loan = tuple[NDArray[Any], Check]


class Source:
    """A stream of (N, M) complex snapshots. `rrbeam.open` makes one. Close it, or use it in a `with` block.

    A subclass of your own sets the attributes that it knows, and writes `_fill` as below. `_fill` gives
    fewer rows than were asked for only at the end. It may write `_rewind` and `_close` too.

    Parameters
    ----------
    name
        What messages call it.
    channels
        M.
    dtype
        complex64 (default) or complex128.

    Attributes
    ----------
    length, position
        Snapshots in all (None if unknown or endless), and those delivered so far.
    sample_rate, frequency, array
        The rate and the carrier in Hz, and the geometry. Each is None if unknown.
    settings
        How the samples were taken or read, as plain JSON values.
    live, rewindable
        Whether samples arrive in real time, as from a `LiveSource`, and whether `rewind` works.
    scene
        What a synthetic source renders, before any picking, swapping or calibration.
    paths
        The files being read, which no output may overwrite.

    Examples
    --------
    >>> import rrbeam as rb
    >>> class Carrier(rb.Source):
    ...     def _fill(self, out):
    ...         out[:] = 1
    ...         return len(out)
    >>> Carrier("my receiver", 2).read(100).shape
    (100, 2)
    """

    length: int | None = None
    sample_rate: float | None = None
    frequency: float | None = None
    array: Array | None = None
    scene: Scene | None = None
    live = False
    rewindable = False
    paths: tuple[Path, ...] = ()
    #: The part of `scene` that is delivered, if it is not all.
    _channel: Channel | None = None

    def __init__(self, name: str, channels: int, dtype: type = np.complex64) -> None:
        self.name = name
        self.channels = channels
        self.dtype: np.dtype[Any] = np.dtype(dtype)
        self.settings: dict[str, Any] = {}
        self.position = 0
        self._events: list[Event] = []
        #: The last events taken whose snapshots are not signal.
        self._bursts: list[Event] = []
        self._conditioner: Conditioner | None = None
        self._replay: Complex = np.empty((0, channels), dtype)
        self._closed = False
        self._interrupted = False
        #: Whether the user gave `array`, where the source would have had another or none.
        self._array_given = False

    def read(self, n: int | None = None) -> Complex:
        """The next `n` snapshots as (n, M), or by default all that are left. Fewer come at the end."""
        left = None if self.length is None else max(self.length - self.position, 0)
        if n is not None:
            n = check.integer("n", n, 0)
        elif left is None and (self.live or self.scene is not None):
            raise UsageError(f"{self.name} never ends: give read() a number of snapshots, or use blocks()")
        elif left is None:
            return np.concatenate([self.read(0), *self.blocks()])
        count = min(size for size in (n, left) if size is not None)
        out = np.empty((count, self.channels), self.dtype)
        return out[: self.read_into(out)]

    def blocks(self, size: int = BLOCK_SNAPSHOTS) -> Iterator[Complex]:
        """Fresh arrays of `size` snapshots (default 65,536) to the stream's end. The last may be shorter."""
        size = check.integer("size", size, 1)
        while len(block := self.read(size)):
            yield block

    def read_into(self, out: Complex) -> int:
        """Fill `out`, a C-ordered (N, M) array of this source's `dtype`. Returns how many rows it filled."""
        if self._closed:
            raise UsageError(f"{self.name} is closed: open it again to read")
        usable = isinstance(out, np.ndarray) and out.flags.c_contiguous and out.flags.writeable
        if not usable or out.shape[1:] != (self.channels,) or out.dtype != self.dtype:
            raise UsageError(f"out must be a writable C-ordered (N, {self.channels}) array of {self.dtype}")
        fill: Fill = self._conditioner.fill if self._conditioner else self._fill
        count = min(len(out), len(self._replay))
        if count:
            out[:count], self._replay = self._replay[:count], self._replay[count:]
        # A board may fail at any read, so what was replayed is handed over before the next one.
        if count < len(out) and not (count and self.live):
            filled = fill(out[count:])
            if not isinstance(filled, int | np.integer) or not 0 <= filled <= len(out) - count:
                raise UsageError(f"{self.name}: _fill must return how many rows it wrote, not {filled!r}")
            count += int(filled)
        self.position += count
        return count

    def stretch(self, start: int, stop: int) -> Iterator[Complex]:
        """Blocks of snapshots `start` up to `stop`, less any that are not signal, unless that is all.

        Afterwards, reading begins at the start again.
        """
        size = max(STRETCH_SAMPLES // self.channels, 1)
        if not self.rewindable and stop * self.channels > REPLAY_SAMPLES:
            raise UsageError(
                f"{self.name} can be read only once, and {stop:,} snapshots are too many to hold: choose a "
                f"stretch that ends by {REPLAY_SAMPLES // self.channels:,}, or record it to a file first"
            )
        held = None if self.rewindable else np.empty((stop, self.channels), self.dtype)
        while (first := self.position) < stop:
            if not len(block := self.read(min(size, stop - first))):
                raise UsageError(f"{self.name} ends at snapshot {first:,}: choose a stretch within it")
            if held is not None:
                held[first : self.position] = block
            if self.position <= start:
                continue
            if meant := not any(signal for signal, *_ in self._runs(start, stop - start)):
                warn(f"{self.name}: snapshots {start}:{stop} are a calibration burst, and are used as signal")
            part = block[max(start - first, 0) :]
            yield part if meant else self.signal_in(part)
        if held is None:
            self.rewind()
        else:
            self._replay = np.concatenate([held, self._replay]) if len(self._replay) else held
            self.position = 0

    def signal_in(self, block: Complex) -> Complex:
        """The `block` that was just read, without the snapshots that are marked as a calibration signal."""
        runs = self._runs(self.position - len(block), len(block))
        parts = [block[start:stop] for signal, start, stop in runs if signal]
        return parts[0] if len(parts) == 1 else np.concatenate([block[:0], *parts])

    def _runs(self, first: int, count: int, after: int = 0) -> Iterator[tuple[bool, int, int]]:
        """Cut `count` snapshots from `first` into (is signal, start, stop). A burst lasts `after` more."""
        events = *map(self._smeared, self._events), *self._bursts
        bursts = [e for e in events if e.kind in NOT_SIGNAL and e.count]
        done = 0
        for start, length in [*sorted((e.start - first, e.count + after) for e in bursts), (count, 0)]:
            for signal, stop in (True, min(start, count)), (False, min(start + length, count)):
                if stop > done:
                    yield signal, done, stop
                    done = stop

    def rewind(self) -> None:
        """Go back to the first snapshot."""
        if not self.rewindable:
            raise UsageError(f"{self.name} can be read only once: record it to a file first")
        self._rewind()
        self.position = 0
        self._events.clear()
        self._bursts = []
        if self._conditioner:
            self._conditioner.restart(0)

    def take_events(self) -> list[Event]:
        """An `Event` for each overflow, drop, gap and clipping in what was read since the last call."""
        # Filters and removing DC read ahead of what has been delivered.
        taken = [event for event in map(self._smeared, self._events) if event.start < self.position]
        if bursts := [event for event in taken if event.kind in NOT_SIGNAL]:
            self._bursts = [
                e for e in self._bursts if e.start + e.count > self.position - BURST_REACH
            ] + bursts
        self._events = [event for event in self._events if self._smeared(event).start >= self.position]
        return taken

    def _smeared(self, event: Event) -> Event:
        return smeared(event, self._conditioner.reach if self._conditioner else 0)

    def close(self) -> None:
        """Release its files, threads and connections."""
        if not self._closed:
            self._closed = True
            self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _fill(self, out: Complex) -> int:
        """Write the next snapshots into `out` and return their number.

        Fewer than `len(out)` means the end, or that the next call raises: what was captured before
        a failure is always delivered first.
        """
        raise NotImplementedError

    def _lend(self, most: int) -> Loan | None:
        """In place of a read: 1 to `most` snapshots with no copy, if they lie somewhere just as delivered."""
        return None

    def _rewind(self) -> None:
        raise NotImplementedError

    def _close(self) -> None:
        """Release files, threads and connections."""

    def _interrupt(self, interrupted: bool) -> None:
        """While this is set, a live source ends its stream where it would wait. Safe in a signal handler."""
        self._interrupted = interrupted

    def _backlog(self) -> float:
        """How full a live source's ring is, from 0 to 1."""
        return 0.0

    def _scene_weights(self, weights: Complex) -> Complex | None:
        """The same weights as they meet the scene itself, or None where its truth no longer applies."""
        stage = self._conditioner
        if self.scene is None or (
            stage and (stage.pick is not None or stage.swap_iq or stage.delays is not None)
        ):
            return None
        return weights * stage.gains.conj() if stage and stage.gains is not None else weights

    def _conditioning(self) -> Conditioner:
        if self._conditioner is None:
            self._conditioner = Conditioner(self._fill, self._runs, self.channels, self.dtype)
        return self._conditioner

    def _use_calibration(self, calibration: "Calibration") -> None:
        self._conditioning().scale(calibration.corrections_for(self.channels, self.settings))
        if calibration.delays is not None and calibration.delays.any():
            self._conditioning().delay(calibration.delays)
        self.settings["calibrated"] = True
