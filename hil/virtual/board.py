"""What every virtual board does: attributes, registers, buffers and faults."""

import bisect
import contextlib
import errno
import re
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

import rrbeam as rb

from .context import Context, Device
from .dma import Dma
from .samples import Air, Counter, Digitised, Samples, Words

STATUS_REGISTER, OVERFLOW_BIT = 0x80000088, 4
#: Where a scene's 0 dB lies, in dB of full scale, at a board's usual gain.
LEVEL_DBFS = -55.0
FAULTS = ("stall", "unplug", "short", "overflow", "reboot")


class VirtualBoard:
    """Renders a scene through the settings written to it.

    `dump` replaces the board's own description with a real board's, one for each context. `paced=False`
    serves samples as fast as they are read. `counter=True` sends the Counter pattern in place of the scene.
    `link_rate` limits the link, in bytes a second. `clock` is the `time` module, or a SimulatedClock.
    """

    #: The device that streams.
    adc_name: str
    #: How many channels it can stream at once, if not any number.
    stream_widths: tuple[int, ...] = ()

    def __init__(
        self,
        *,
        seed: int = 0,
        sample_rate: float = 2e6,
        paced: bool = True,
        counter: bool = False,
        dump: Element | Sequence[Element] | None = None,
        link_rate: float | None = None,
        clock: Any = time,
    ) -> None:
        self.paced, self._link_rate, self._clock = paced, link_rate, clock
        #: Every attribute write, as (device, place, name, value).
        self.writes: list[tuple[str, str, str, str]] = []
        self._lock = threading.RLock()
        self._random = np.random.default_rng(seed)
        self._descriptions = self.describe(int(sample_rate))
        if dump is not None:
            self._descriptions = self._in_order([dump] if isinstance(dump, Element) else dump)
        self._counter = Counter() if counter else None
        self._faults: list[tuple[int, str]] = []
        self.blocks_served = 0
        self._airs: dict[rb.Scene, Air] = {}
        self._samples: Samples | None = None
        self._leftover: Samples | None = None
        self._dma: Dma | None = None
        self._load()
        self.channels = len(self.adc.formats) // 2
        self.bits = int(re.findall(r"\d+", self.adc.formats[0])[0])
        self.array = self.antennas()
        self._scene = rb.Scene(self.array, None, seed=seed)
        #: Each receive path's own gain and phase, which calibration has to find.
        self.path_errors = self.draw_errors(self.channels, 1.0, 180)
        self.power_on()

    def describe(self, sample_rate: int) -> list[Element]:
        """One context for each URI. The last holds the ADC."""
        raise NotImplementedError

    def _in_order(self, dumps: Sequence[Element]) -> list[Element]:
        def streams(root: Element) -> bool:
            return root.find(f"device[@name='{self.adc_name}']") is not None

        if len(dumps) != len(self._descriptions) or sum(map(streams, dumps)) != 1:
            raise rb.UsageError(
                f"this board takes {len(self._descriptions)} --dump, one for each of its URIs, and one "
                f"must have the device {self.adc_name}: check the files and the kind of board"
            )
        return sorted(dumps, key=streams)

    def antennas(self) -> rb.Array:
        return rb.Array.ula(self.channels)

    def power_on(self) -> None:
        """Draw whatever is random after a start."""

    def sample_rate(self) -> float:
        raise NotImplementedError

    def response(self) -> NDArray[Any]:
        """The true (channels, elements) gains at the present settings, relative to the usual gain."""
        raise NotImplementedError

    def transmitting(self) -> bool:
        raise NotImplementedError

    def apply(self, device: Device, place: str, name: str, value: str) -> None:
        """Take a write as the driver would."""
        if device.has(place, f"{name}_available"):
            _check_available(device, place, name, value)
        device.set(place, name, value)

    def digitised(self, scene: rb.Scene, **effects: Any) -> Samples:
        if scene not in self._airs:
            self._airs = dict(list(self._airs.items())[-4:]) | {scene: Air(scene)}
        return Digitised(self._airs[scene], 10 ** (LEVEL_DBFS / 20) * self.response(), self.bits, **effects)

    def draw_errors(self, count: int, gain_db: float, phase: float) -> NDArray[Any]:
        gains, phases = self._random.uniform(-1, 1, (2, count))
        return 10 ** (gain_db * gains / 20) * np.exp(1j * np.radians(phase * phases))

    def show(self, scene: rb.Scene) -> None:
        """Put a scene in front of the antennas."""
        if len(scene.array) != len(self.array):
            raise rb.UsageError(
                f"the scene has {len(scene.array)} elements but this board has {len(self.array)}: "
                "change the scene's array"
            )
        with self.changing():
            self._scene = scene

    @contextlib.contextmanager
    def changing(self) -> Iterator[None]:
        """Surrounds something that alters the samples. Blocks captured before it stay as they were."""
        with self._lock:
            self._advance()
            self._samples = None
            yield

    def inject(self, fault: str, after: int = 0) -> None:
        """Make one fault happen, once `after` more blocks have been served."""
        if fault not in FAULTS:
            raise rb.UsageError(f"the fault must be one of {', '.join(FAULTS)}, not {fault!r}")
        with self._lock:
            bisect.insort(self._faults, (self.blocks_served + after, fault))

    def reboot(self) -> None:
        with self.changing():
            self._load()
            self.power_on()

    def read(self, device: Device, place: str, name: str) -> str:
        with self._lock:
            if name == "direct_reg_access":
                self._advance()
                return hex(device.registers.get(device.selected_register, 0))
            return device.get(place, name)

    def write(self, device: Device, place: str, name: str, value: str) -> None:
        with self._lock:
            if name == "direct_reg_access":
                _access_register(device, *(int(word, 0) for word in value.split()))
            else:
                with self.changing():
                    self.apply(device, place, name, value)
                self.writes.append((device.name, place, name, value))

    def set_kernel_buffers(self, count: int) -> None:
        with self._lock:
            if self._dma is None:  # Otherwise the kernel refuses, and iiod keeps quiet about it.
                self.kernel_buffers = count

    def open_buffer(self, client: object, size: int, columns: tuple[int, ...]) -> None:
        with self._lock:
            self._share(self._clients | {client: (size, columns)})

    def close_buffer(self, client: object) -> None:
        with self._lock:
            if client in self._clients:
                self._leftover = self._present()
                self._share({other: wish for other, wish in self._clients.items() if other is not client})

    def _share(self, clients: dict[object, tuple[int, tuple[int, ...]]]) -> None:
        """As iiod does, make the one buffer anew: as long as any client asks, with the channels of all."""
        columns = tuple(sorted({column for _, wanted in clients.values() for column in wanted}))
        if clients and self.stream_widths and len(columns) // 2 not in self.stream_widths:
            raise OSError(errno.EINVAL, "no scan mask has these channels")
        self._clients, self._columns, self._dma = clients, columns, None
        if clients:
            rate = self.sample_rate() if self.paced else None
            leftover = self._leftover or self._present()
            # Rendered before the clock starts, or the reader would be blamed for the time that it takes.
            for samples in (leftover, self._present()):
                samples.words(0, 0, columns)
            self._dma = Dma(
                max(size for size, _ in clients.values()), self.kernel_buffers, rate, leftover, self._clock
            )

    def next_fault(self) -> str | None:
        with self._lock:
            if self._faults and self._faults[0][0] <= self.blocks_served:
                return self._faults.pop(0)[1]
            return None

    def overflow(self) -> None:
        with self._lock:
            self._advance()
            if self._dma is not None:
                self._dma.skip(self._dma.size)
            self.adc.registers[STATUS_REGISTER] = OVERFLOW_BIT

    def next_block(self, client: object) -> tuple[list[Words], tuple[int, ...]]:
        """The block in pieces, and its columns. There are no pieces if a client comes or goes meanwhile."""
        dma = self._dma
        while True:
            with self._lock:
                if client not in self._clients:
                    raise OSError(errno.EBADF, "no buffer is open")
                columns = self._columns
                if dma is None or dma is not self._dma:
                    return [], columns
                self._advance()
                if dma.queue:
                    start, samples = dma.queue.popleft()
                    self.blocks_served += 1
                    break
            self._clock.sleep(dma.seconds_to_next())
        if self._link_rate:
            self._clock.sleep(2 * len(columns) * dma.size / self._link_rate)
        return samples.words(start, dma.size, columns), columns

    def _load(self) -> None:
        self.contexts = [Context(root) for root in self._descriptions]
        self.adc = self.contexts[-1].find(self.adc_name)
        self.kernel_buffers = 4
        self._share({})

    def _present(self) -> Samples:
        if self._samples is None:
            self._samples = self._counter or self.digitised(self._scene)
        return self._samples

    def _advance(self) -> None:
        if self._dma is not None and self._dma.advance(self._present()):
            self.adc.registers[STATUS_REGISTER] = OVERFLOW_BIT


def _access_register(device: Device, address: int, value: int | None = None) -> None:
    device.selected_register = address
    if value is not None:
        held = device.registers.get(address, 0)
        device.registers[address] = held & ~value if address == STATUS_REGISTER else value


def _check_available(device: Device, place: str, name: str, value: str) -> None:
    allowed = device.get(place, f"{name}_available")
    if allowed.startswith("["):
        low, _, high = map(float, allowed.strip("[]").split())
        fits = low <= float(value) <= high
    else:
        fits = value in allowed.split()
    if not fits:
        raise OSError(errno.EINVAL, name)
