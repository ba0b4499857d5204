"""A virtual KrakenSDR: Heimdall's sample port and its control port, on 127.0.0.1."""

import bisect
import contextlib
import socket
import struct
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import rrbeam as rb
from rrbeam import _checks as check

from .board import FAULTS, LEVEL_DBFS
from .samples import LOOP_SNAPSHOTS, Air
from .server import BENCH_COMMAND, HOST, Server

KRAKEN_FAULTS = (*FAULTS, "calibrate")
CHANNELS = 5
#: At power-on, in Hz and in tenths of a dB.
FREQUENCY, GAIN = 416_588_000, 297
#: A client that is this late has missed frames.
HELD_SECONDS = 0.8

_HEADER = struct.Struct("<II16sIII4xQQQI4xQIIQIII32I4I768xI")
_DATA, _DUMMY, _CALIBRATION = 0, 1, 3
#: The frames of one calibration, as (type, whether the channels are in step, whether their phases are).
_CALIBRATING = ((_DUMMY, 0, 0), (_CALIBRATION, 0, 0), (_CALIBRATION, 1, 1), (_DATA, 1, 0))


class Kraken:
    """Five antennas on `uca:5`. `frame` is the snapshots in a frame, and the rest is as for VirtualBoard."""

    def __init__(self, *, sample_rate: float = 2.4e6, paced: bool = True, frame: int = 65536) -> None:
        self.array = rb.Array.uca(CHANNELS)
        self._rate, self._paced, self._length = int(sample_rate), paced, frame
        #: Every message to the control port, by its four letters.
        self.commands: list[str] = []
        self.blocks_served = 0
        self._faults: list[tuple[int, str]] = []
        self._client = threading.Lock()
        self._power_on()

    def show(self, scene: rb.Scene) -> None:
        check.integer("the number of the scene's elements", len(scene.array), CHANNELS, CHANNELS)
        air = Air(scene)
        # Channel by channel, and long enough that every frame is one slice.
        loop = (
            air.loop.T.take(np.arange(LOOP_SNAPSHOTS + self._length), 1, mode="wrap") if air.still else None
        )
        self._heard: tuple[Air, Any] = air, loop

    def inject(self, fault: str, after: int = 0) -> None:
        """Make one fault happen, once `after` more frames of signal have been served."""
        bisect.insort(
            self._faults, (self.blocks_served + after, check.choice("the fault", fault, KRAKEN_FAULTS))
        )

    def listen(self, port: int, bench: Callable[[list[str]], None]) -> list[Server]:
        """On `port` and the next, or for 0 on any two neighbours that are free."""
        while True:
            data = _Port(port, self._stream, bench)
            try:
                return [data, _Port(data.server_address[1] + 1, self._control, bench)]
            except (OSError, OverflowError):
                data.stop()
                if port:
                    raise

    def _power_on(self) -> None:
        self.frequency, self.gains = FREQUENCY, [GAIN] * CHANNELS
        self._number = self._position = 0
        self._coming = list(_CALIBRATING)

    def _stream(self, link: socket.socket, request: bytes) -> None:
        """As Heimdall does, it serves one client at a time, and hangs up on any word but the right one."""
        with self._client:
            expected, due = b"streaming", time.monotonic()
            while request == expected:
                failing = self._faults and self._faults[0][0] <= self.blocks_served
                fault = self._faults.pop(0)[1] if failing else None
                if fault == "stall":
                    link.recv(1)  # Until the reader gives up.
                if fault == "reboot":
                    self._power_on()
                if fault in ("stall", "unplug", "reboot"):
                    return
                if fault == "calibrate":
                    self._coming = list(_CALIBRATING)
                missed = int(fault == "overflow")
                if self._paced:
                    missed += int(max(time.monotonic() - due - HELD_SECONDS, 0) * self._rate / self._length)
                    due += (1 + missed) * self._length / self._rate
                    time.sleep(max(due - time.monotonic(), 0))
                frame = self._frame(missed)
                if fault == "short":
                    link.sendall(frame[: len(frame) // 2 + 3])
                    return
                link.sendall(frame)
                expected, request = b"IQDownload", link.recv(1024)

    def _frame(self, missed: int) -> bytes:
        kind, in_step, in_phase = self._coming.pop(0) if self._coming else (_DATA, 1, 1)
        length = 0 if kind == _DUMMY else self._length
        self._number += 1 + missed
        self._position += missed * length
        if kind == _DATA and in_phase:
            (air, loop), start = self._heard, self._position % LOOP_SNAPSHOTS
            heard = loop[:, start : start + length] if air.still else air.read(length).T.copy()
            levels = LEVEL_DBFS + (np.array(self.gains)[:, None] - GAIN) / 10
            parts = heard.view(np.float32) * (10 ** (levels / 20)).astype(np.float32)
            self._position += length
            self.blocks_served += 1
        else:  # The noise source, which every channel hears alike.
            parts = np.tile(np.random.default_rng(0).random(2 * length, np.float32) - 0.5, (CHANNELS, 1))
        overdrive = sum(1 << k for k, row in enumerate(parts) if abs(row).max(initial=0) >= 1)
        gains = self.gains + [0] * (32 - CHANNELS)
        header = _HEADER.pack(
            *(0x2BF7B95A, kind, b"virtual", 0, CHANNELS, 0, self.frequency, self._rate, self._rate, length),
            *(round(1000 * time.time()), self._number, self._number, 0, 3, 32, overdrive, *gains),
            *(in_step, in_phase, 6 if in_phase else 2, kind == _CALIBRATION, 7),
        )
        return header + np.asarray(parts.clip(-1, 1) if overdrive else parts, "<f4").tobytes()

    def _control(self, link: socket.socket, message: bytes) -> None:
        while len(message) == 128:
            self.commands.append(word := message[:4].decode("ascii", "replace"))
            if word == "EXIT":
                return
            if word == "FREQ":
                self.frequency, self._coming = struct.unpack_from("<Q", message, 4)[0], list(_CALIBRATING)
            elif word == "GAIN":
                self.gains = list(struct.unpack_from(f"<{CHANNELS}I", message, 4))
            link.sendall(b"FNSD".ljust(128, b"\0"))
            message = link.recv(128)


class _Port(Server):
    """Hands each connection and its first message to `serve`, unless that is for the bench."""

    def __init__(self, port: int, serve: Any, bench: Callable[[list[str]], None]) -> None:
        self._serve = serve
        super().__init__(serve.__self__, 0, port, bench)
        self.uri = f"kraken:{HOST}:{self.server_address[1]}"

    def finish_request(self, request: Any, client_address: Any) -> None:
        self.connections.add(request)
        with contextlib.suppress(OSError):
            if not (message := request.recv(1024)).startswith(BENCH_COMMAND.encode()):
                self._serve(request, message)
            else:
                request.sendall(f"{self._work_bench(message)}\n".encode())
        self.connections.discard(request)

    def _work_bench(self, message: bytes) -> object:
        try:
            self.bench(message.decode("ascii", "replace").split()[1:])
        except ValueError as error:
            return error
        return 0
