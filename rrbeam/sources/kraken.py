"""kraken:HOST[:PORT]: a KrakenSDR, through its Heimdall server. See docs/kraken.md."""

import contextlib
import socket
import struct
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks as check
from ..errors import BoardError, FormatError, UsageError, warn
from .base import Source
from .events import Event
from .files.kraken import HEADER_SIZE, Header, parse_header
from .network import FrameReader, NetworkSource, checked_timeout, host_and_port
from .ring import Block

#: For samples. Commands go to the next one.
PORT = 5000
#: The R820T tuner's range in Hz, and its gains in tenths of a dB. Heimdall ignores any other gain.
FREQUENCIES = 24e6, 1766e6
GAINS = np.array([0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254, 280, 297, 328, 338, 364,
                  372, 386, 402, 421, 434, 439, 445, 480, 496])  # fmt: skip
#: Calibrating may take this many time-outs, and a new setting this many frames of signal to show.
CALIBRATION_TIMEOUTS, SETTLING_FRAMES = 12, 10
#: Heimdall stops listening for a moment after each client.
REFUSED_SECONDS = 0.3

_GAINS_AT, _COMMAND_SIZE = 108, 128


def open_kraken(
    name: str,
    *,
    sample_rate: float | None,
    frequency: float | None,
    gain: Any = None,
    timeout: float | None = None,
    reconnect: bool = False,
    **others: Any,
) -> Source:
    timeout = checked_timeout(name, timeout, others)
    tuned = None if frequency is None else round(check.number("frequency", frequency, *FREQUENCIES))
    wanted = [] if gain is None else check.finite_array("gain", gain, float).ravel().tolist()
    gains = [int(GAINS[abs(GAINS - 10 * check.number("gain", one, 0, 50)).argmin()]) for one in wanted]
    reader = _Heimdall(name, timeout, tuned, gains, sample_rate)
    try:
        first = reader.begin()
    except BaseException:
        reader.close()
        raise
    settings = {
        "sample_rate": float(first.sample_rate) or None,
        "frequency": float(first.frequency) or None,
        "gain": [tenths / 10 for tenths in reader.gains],
        "calibrated": "by itself",
    }
    options = {"timeout": timeout, "reconnect": reconnect}
    return NetworkSource(name, "KrakenSDR", first.channels, reader, settings, **options)


class _Heimdall(FrameReader):
    def __init__(
        self, name: str, timeout: float, frequency: int | None, gains: list[int], rate: float | None
    ) -> None:
        self._name, self._address, self._timeout = name, host_and_port(name, PORT), timeout
        self._wanted_frequency, self._wanted_gains, self._wanted_rate = frequency, gains, rate
        self._link: socket.socket | None = None
        self._last: Header | None = None
        self._ready: Block | None = None
        self._warned = False
        self.gains: list[int] = []

    def begin(self) -> Header:
        """Only a frame of signal tells the rate. It is kept for the first `read`."""
        self.open()
        while self._last is None:
            block = self.read()
        self._ready, self.size, self._wanted_frequency = block, self._last.length, self._last.frequency
        return self._last

    def open(self) -> None:
        if self._link is None:
            self._link = self._connect(self._address[1])
            self._request, self._heard = b"streaming", time.monotonic()
            self._left_out: str | None = None
            #: Frames of signal that lacked the wanted settings. None once they have come.
            self._unsettled: int | None = 0

    def cancel(self) -> None:
        if link := self._link:
            with contextlib.suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        link, self._link, self._ready = self._link, None, None
        if link:
            with contextlib.suppress(OSError), link:
                link.sendall(b"q")

    def read(self) -> Block:
        """One frame. The block is empty if that was not signal."""
        if block := self._ready:
            self._ready = None
            return block
        assert self._link is not None
        head = self._exchange(self._link, self._request, HEADER_SIZE).tobytes()
        self._request = b"IQDownload"
        try:
            header = parse_header(head, f"a frame from {self._name}")
        except FormatError as error:
            raise BoardError(
                f"{error}: check that the port is Heimdall's for samples, usually {PORT}"
            ) from None
        payload = self._exchange(self._link, b"", header.size)
        if why := header.unusable or self._settle(header, head):
            return self._leave_out(why)
        losses = self._losses_before(header)
        self._last, self._left_out, self._heard = header, None, time.monotonic()
        if header.depth == 32:
            samples = payload.view("<c8")
        else:
            header.encoding.decode_pairs(payload, samples := np.empty(header.size // 2, np.complex64))
        return Block(samples.reshape(header.channels, -1).T, losses, bool(header.overdrive))

    def _leave_out(self, why: str) -> Block:
        self._left_out = why
        if (waited := time.monotonic() - self._heard) > CALIBRATION_TIMEOUTS * self._timeout:
            raise BoardError(
                f"{self._name} sent no signal for {waited:.0f} s, only frames marked '{why}': "
                "see why in Heimdall's logs, or raise --timeout"
            )
        if waited > 1 and not self._warned:
            warn(f"{self._name} is calibrating itself, and its frames are left out until it is in sync")
            self._warned = True
        return Block(np.empty(0))

    def _losses_before(self, header: Header) -> list[Event]:
        if (last := self._last) is None:
            return []
        if (header.channels, header.sample_rate) != (last.channels, last.sample_rate):
            raise FormatError(f"{self._name} has changed its channels or its sample rate: start again")
        if header.frequency != last.frequency:
            note = f"another program retuned it to {header.frequency / 1e6:.9g} MHz"
            warn(f"{self._name}: {note}")
        elif self._left_out:
            note = f"frames without signal were left out ({self._left_out})"
        elif (header.number - last.number) % 2**32 > 1:
            note = "frames were lost, as when the link is too slow"
        else:
            return []
        return [Event("gap", 0, 0, note)]

    def _settle(self, header: Header, head: bytes) -> str | None:
        """Ask for the wanted settings, once on each connection. Returns a word while they are awaited."""
        if self._unsettled is None:
            return None
        channels, wanted = header.channels, self._wanted_gains
        if self._wanted_rate not in (None, header.sample_rate):
            fix = "leave sample_rate out, or change Heimdall's daq_chain_config.ini"
            raise UsageError(f"{self._name} sends {header.sample_rate:,} snapshots a second: {fix}")
        if len(wanted) not in (0, 1, channels):
            raise UsageError(f"gain must be one number, or {channels} with one for each channel")
        self.gains = list(struct.unpack_from(f"<{channels}I", head, _GAINS_AT))
        commands = {}
        if wanted and (wanted := wanted * (channels // len(wanted))) != self.gains:
            commands[b"GAIN"] = struct.pack(f"<{channels}I", *wanted)
        if self._wanted_frequency not in (None, header.frequency):
            commands[b"FREQ"] = struct.pack("<Q", self._wanted_frequency)
        if commands and self._unsettled < SETTLING_FRAMES:
            if not self._unsettled:
                self._command(commands)
            self._unsettled += 1
            return "retuning"
        if b"FREQ" in commands:
            raise BoardError(f"{self._name} stays at {header.frequency / 1e6:.9g} MHz: see Heimdall's logs")
        if commands:
            warn(f"{self._name} has kept its own gains: see Heimdall's logs")
        self._unsettled = None
        return None

    def _command(self, commands: dict[bytes, bytes]) -> None:
        with self._connect(check.integer("the control port", self._address[1] + 1, 1, 65535)) as control:
            for word, value in {b"INIT": b"", **commands}.items():
                reply = self._exchange(control, (word + value).ljust(_COMMAND_SIZE, b"\0"), _COMMAND_SIZE)
                if reply[:4].tobytes() != b"FNSD":
                    raise BoardError(f"{self._name} refused the command {word.decode()}: see Heimdall's logs")
            with contextlib.suppress(OSError):
                control.sendall(b"EXIT".ljust(_COMMAND_SIZE, b"\0"))

    def _connect(self, port: int) -> socket.socket:
        patience = time.monotonic() + REFUSED_SECONDS
        while True:
            try:
                return socket.create_connection((self._address[0], port), self._timeout)
            except OSError as error:
                if not isinstance(error, ConnectionRefusedError) or time.monotonic() > patience:
                    raise BoardError(
                        f"cannot connect to port {port} of {self._name} ({error.strerror or error}): "
                        "check that Heimdall is running, with out_data_iface_type = eth"
                    ) from None
            time.sleep(REFUSED_SECONDS / 10)

    def _exchange(self, link: socket.socket, request: bytes, size: int) -> NDArray[np.uint8]:
        reply, done = np.empty(size, np.uint8), 0
        try:
            link.sendall(request)
            while done < size:
                done += (count := link.recv_into(reply.data[done:]))
                if not count:
                    raise ConnectionError
        except TimeoutError:
            fix = "check the network and that no other program reads it, or raise --timeout"
            raise BoardError(f"{self._name} sent nothing for {self._timeout:g} s: {fix}") from None
        except OSError:
            raise BoardError(f"lost the link to {self._name}: check the network and its power") from None
        return reply
