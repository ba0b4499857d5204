"""The two ways to take blocks from a pyadi-iio device: libiio's raw buffer, and `rx()`."""

import contextlib
import errno
import functools
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.convert import scale_int16
from ...errors import BoardError, UsageError
from ..ring import SharedError
from . import link

#: In the FPGA's ADC core. Writing the value back clears it.
STATUS_REGISTER, OVERFLOW_BIT = 0x80000088, 1 << 2
#: Kernel buffers ride out a pause in this process. They take this much of the board's memory at most.
KERNEL_BYTES = 32 << 20
#: From libiio's default up.
KERNEL_BUFFERS = (4, 32)

#: (snapshots, 2M): I and Q of each channel, in ADC counts.
Counts = NDArray[Any]


def reader_for(device: Any, size: int) -> "RxReader":
    """The raw reader where it is sure to give what `rx()` would."""
    with contextlib.suppress(AttributeError):
        stock = all(
            getattr(type(device), name).__module__ in ("adi.rx_tx", "adi.compat")
            for name in ("rx", "_rx_buffered_data", "_rx_init_channels")
        )
        if stock and device._complex_data and not device._rx_unbuffered_data:
            formats = [device._rxadc.find_channel(name).data_format for name in _enabled_names(device)]
            if hasattr(device._rxadc, "set_kernel_buffers_count") and all(map(_is_int16, formats)):
                return RawReader(device, size)
    return RxReader(device, size)


def _enabled_names(device: Any) -> list[str]:
    return [device.rx_channel_names[2 * k + part] for k in device.rx_enabled_channels for part in (0, 1)]


def _is_int16(form: Any) -> bool:
    # ADI's cores extend the sign through the word, whatever the number of bits.
    return bool(form.length == 16 and form.is_signed and not (form.is_be or form.shift or form.repeat > 1))


class RxReader:
    """A `ring.Reader` that works with any class and any libiio."""

    path = "rx()"
    depth = KERNEL_BUFFERS[0]

    def __init__(self, device: Any, size: int) -> None:
        self.size = size
        self._device = device
        lead = getattr(device, "primary", device)  # The classes that join several boards.
        self._adc: Any = getattr(lead, "_rxadc", None)
        self._has_status = self._adc is not None
        streams = [channel for channel in getattr(self._adc, "channels", ()) if channel.scan_element]
        self.bits = int(streams[0].data_format.bits) if streams else 16
        self._top = 2 ** (self.bits - 1)

    @functools.cached_property
    def _snapshot_bytes(self) -> int:
        return int(self._device._rxadc.sample_size)

    def count_channels(self) -> int:
        self.open()
        try:
            return self.read().shape[1] // 2
        except SharedError as shared:
            return shared.counts.shape[1] // 2
        finally:
            self.close()

    def open(self) -> None:
        self.close()  # An old buffer would keep its size and its stale samples.
        self._device.rx_buffer_size = self.size

    def read(self) -> Counts:
        data = self._device.rx()
        rows = np.atleast_2d(list(data.values()) if isinstance(data, dict) else data)
        if rows.dtype.kind != "c":
            raise UsageError("this device gives real samples, and beamforming needs I and Q")
        counts = np.array(rows.T, np.complex64, order="C").view(np.float32)
        if not len(counts) or self._widened():
            raise SharedError(counts)
        return counts

    def _widened(self) -> bool:
        """iiod sends each client the channels of all, and ends a read empty when one comes or goes."""
        step = getattr(getattr(self._device, "_rxbuf", None), "step", None)
        return step is not None and step != self._snapshot_bytes

    def convert(self, counts: Counts, out: NDArray[np.float32]) -> int:
        np.multiply(counts, 1 / self._top, out=out)
        return int(np.count_nonzero((counts >= self._top - 1) | (counts <= -self._top)))

    def overflowed(self) -> bool | None:
        if not self._has_status or (status := link.read_register(self._adc, STATUS_REGISTER)) is None:
            self._has_status = False
            return None
        if status & OVERFLOW_BIT:
            self._adc.reg_write(STATUS_REGISTER, status)
        return bool(status & OVERFLOW_BIT)

    def release(self) -> None:
        """Let go of a connection that has failed. Blocks that were read can still be converted."""
        self._device = self._adc = None

    def cancel(self) -> None:
        """End a `read` that is waiting, where libiio allows."""

    def close(self) -> None:
        if hasattr(self._device, "rx_destroy_buffer"):
            self._device.rx_destroy_buffer()
        if getattr(self._device, "_rx_stream", None) is not None:
            self._device._rx_stream = None  # libiio 1.x keeps streaming otherwise.


class RawReader(RxReader):
    """Takes the interleaved int16 buffer whole, where `rx()` unpicks it a channel at a time."""

    path = "raw int16"

    def __init__(self, device: Any, size: int) -> None:
        super().__init__(device, size)
        indices = [self._adc.find_channel(name).index for name in _enabled_names(device)]
        self._words = len(indices)
        # The buffer is in the board's order, and rx() in the order in which channels were enabled.
        self._order = None if indices == sorted(indices) else np.argsort(np.argsort(indices))
        self.depth = int(np.clip(KERNEL_BYTES // (2 * self._words * size), *KERNEL_BUFFERS))
        self._buffer: Any = None
        self._cancelled = False
        self._buffer_lock = threading.Lock()

    def count_channels(self) -> int:
        return self._words // 2

    def open(self) -> None:
        super().open()
        while True:
            with contextlib.suppress(OSError):
                self._adc.set_kernel_buffers_count(self.depth)
            try:
                self._device._rx_init_channels()
                break
            except OSError as error:
                if error.errno == errno.EINVAL and self._words == 6:
                    raise BoardError(
                        "the board does not stream 3 channels: enable 4, and choose among them with pick"
                    ) from None
                if error.errno != errno.ENOMEM or self.depth <= KERNEL_BUFFERS[0]:
                    raise
                self.depth //= 2
        self._buffer, self._cancelled = self._device._rxbuf, False

    def read(self) -> Counts:
        self._buffer.refill()
        data = self._buffer.read()
        if not data or self._widened():
            ours = [self._adc.find_channel(name) for name in _enabled_names(self._device)]
            parts = [np.frombuffer(channel.read(self._buffer, raw=True), "<i2") for channel in ours]
            raise SharedError(np.stack([part[: min(map(len, parts))] for part in parts], axis=1))
        rows = len(data) // (2 * self._words)
        counts = np.frombuffer(data, "<i2", rows * self._words).reshape(rows, self._words)
        return counts if self._order is None else counts.take(self._order, axis=1)

    def convert(self, counts: Counts, out: NDArray[np.float32]) -> int:
        return scale_int16(counts.reshape(-1), 1 / self._top, out.reshape(-1), self._top - 1)

    def cancel(self) -> None:
        with self._buffer_lock:
            if self._buffer is not None:
                self._buffer.cancel()
                self._cancelled = True

    def close(self) -> None:
        with self._buffer_lock:
            sound, self._buffer = self._buffer is not None and not self._cancelled, None
        super().close()
        if sound:  # The board keeps the count, and the next program would meet that many stale blocks.
            with contextlib.suppress(OSError):
                self._adc.set_kernel_buffers_count(KERNEL_BUFFERS[0])
