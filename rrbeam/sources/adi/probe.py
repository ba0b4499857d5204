"""Short measurements of a board as it stands, taken straight from its reader."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._checks import Complex, Real
from ...calibration.delays import find_delays
from ...errors import BoardError
from ..ring import STALE_BLOCKS, SharedError
from . import link
from .board import Board
from .readers import Counts, RxReader, reader_for

#: The link is timed for this long, and for at least this many blocks.
LINK_SECONDS, LINK_BLOCKS = 1.0, 6
KEPT_BLOCKS = 4
#: Delays are believed only if the power is spread over this many of a spectrum's lines. Two tones from two
#: directions would fit some delay too.
SPECTRUM, WIDE_LINES = 256, 8


@dataclass(frozen=True)
class Heard:
    """Some blocks, the snapshots a second that the link carried, and whether the board lost any."""

    blocks: list[Complex]
    rate: float
    overflowed: bool
    read_path: str


def listen(board: Board, sample_rate: float) -> Heard:
    """A slow link shows at once in when blocks arrive, long before the board's own buffers overflow."""
    with _streaming(board, board.request.buffer_size) as reader:
        reader.overflowed()
        times, kept, overflowed = [time.monotonic()], list[Counts](), False
        enough = math.ceil(LINK_SECONDS * sample_rate / reader.size)
        while len(times) <= LINK_BLOCKS or (len(times) <= enough and times[-1] - times[0] < LINK_SECONDS):
            counts = reader.read()
            overflowed |= bool(reader.overflowed())
            times.append(time.monotonic())
            kept += [counts][: KEPT_BLOCKS - len(kept)]
    # The most punctual of the last blocks counts, so that a hiccup at the end does not.
    late = range(2 * len(times) // 3, len(times))
    rate = max(count * reader.size / max(times[count] - times[0], 1e-9) for count in late)
    return Heard([_scaled(reader, counts) for counts in kept], rate, overflowed, reader.path)


def capture(board: Board, snapshots: int, blocks: int = 1) -> Complex:
    """Fresh blocks, each with no loss in it, even at a rate that the link cannot keep up."""
    with _streaming(board, snapshots) as reader:
        samples = np.concatenate([_scaled(reader, reader.read()) for _ in range(blocks)])
    return samples.conj() if board.mirrored else samples


def skew(samples: Complex) -> Real | None:
    """By how many snapshots each channel is late. None without a wideband signal that they all hear."""
    frames = samples[: len(samples) // SPECTRUM * SPECTRUM, 0].reshape(-1, SPECTRUM)
    power = (abs(np.fft.fft((frames - frames.mean()) * np.hanning(SPECTRUM))) ** 2).mean(axis=0, dtype=float)
    if samples.shape[1] < 2 or power.sum() ** 2 <= WIDE_LINES * (power**2).sum():
        return None
    return None if (found := find_delays(samples)) is None else found.significant()


@contextlib.contextmanager
def _streaming(board: Board, size: int) -> Iterator[RxReader]:
    with link.talking(board.uri, "streaming"), contextlib.closing(reader_for(board.device, size)) as reader:
        try:
            reader.open()
            for _ in range(STALE_BLOCKS):
                reader.read()
            yield reader
        except SharedError:
            raise BoardError(f"{board.uri} is in use: close the other program that reads it") from None
        except OSError:
            reader.cancel()  # Or closing would wait for the board a second time.
            raise


def _scaled(reader: RxReader, counts: Counts) -> Complex:
    out = np.empty((len(counts), counts.shape[1] // 2), np.complex64)
    reader.convert(counts, out.view(np.float32))
    return out
