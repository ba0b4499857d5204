"""Virtual boards: servers on 127.0.0.1 that the real libiio and pyadi-iio talk to."""

from collections.abc import Collection
from typing import Any, Self

import rrbeam as rb
from rrbeam import _checks as check

from .ad936x import Ad9361, Fmcomms5, Pluto, StockPluto
from .board import VirtualBoard
from .kraken import Kraken
from .mxfe import Ad9081, QuadMxfe
from .phaser import Phaser
from .server import Server

MODELS: dict[str, type[VirtualBoard]] = {
    "pluto": Pluto,
    "ad9361": Ad9361,
    "fmcomms5": Fmcomms5,
    "phaser": Phaser,
    "ad9081": Ad9081,
    "quad-mxfe": QuadMxfe,
    "stock-pluto": StockPluto,
}
#: Everything that can be served. The harness checks only MODELS.
SERVED: dict[str, Any] = {**MODELS, "kraken": Kraken}

#: What stands in front of every virtual board. Powers are in dB above the noise at an element.
EMITTERS = {
    "reference": rb.Emitter(-10, 30, waveform="tone", frequency=0.1),
    "signal": rb.Emitter(10, 10, waveform="qpsk"),
    "interferer": rb.Emitter(-25, 30),
}


class Rig:
    """A running virtual board and the emitters in front of it. `options` go to VirtualBoard, or to Kraken.

    The Phaser and the KrakenSDR take two ports: `port` and the next. Port 0 means any that is free.
    """

    def __init__(self, model: str, *, port: int = 0, scene: rb.Scene | None = None, **options: Any) -> None:
        self.board = SERVED[check.choice("the board", model, SERVED)](**options)
        self._scene = scene or rb.Scene(self.board.array, EMITTERS["signal"], [EMITTERS["interferer"]])
        self._emitters = [("reference", EMITTERS["reference"])]
        self._emitters += [("signal", signal)] if (signal := self._scene.signal) else []
        self._emitters += [("interferer", emitter) for emitter in self._scene.interferers]
        self.board.show(self._scene)
        self.servers: list[Server] = []
        kraken = isinstance(self.board, Kraken)
        try:
            if kraken:
                self.servers = self.board.listen(port, self._work_bench)
            for index in range(0 if kraken else len(self.board.contexts)):
                self.servers.append(Server(self.board, index, port and port + index, self._work_bench))
        except OSError as error:
            self.stop()
            raise rb.BoardError(f"cannot serve on port {port} ({error.strerror}): choose another") from None
        self.uri = self.servers[0].uri
        #: What `rrbeam.open` needs beside the URI.
        self.options: dict[str, Any] = (
            {"radio_uri": self.servers[1].uri} if isinstance(self.board, Phaser) else {}
        )

    def emit(self, names: Collection[str]) -> None:
        """Switch on the emitters with these names, and the others off."""
        if unknown := set(names) - set(EMITTERS):
            raise rb.UsageError(f"there is no emitter {min(unknown)!r}: choose from {', '.join(EMITTERS)}")
        on = [(name, emitter) for name, emitter in self._emitters if name in names]
        others = [emitter for name, emitter in on if name != "signal"]
        self.board.show(self._scene.replace(signal=dict(on).get("signal"), interferers=others))

    def flags(self) -> list[str]:
        """The board as a command line names it."""
        return [self.uri, *(f"--radio-uri={uri}" for uri in self.options.values())]

    def stop(self) -> None:
        for server in self.servers:
            server.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _work_bench(self, words: list[str]) -> None:
        if words[:1] == ["fault"]:
            self.board.inject(words[1], int(words[2]))
        else:
            self.emit(words[1:])
