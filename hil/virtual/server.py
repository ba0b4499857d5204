"""The text protocol of iiod, served on 127.0.0.1 for one context of a virtual board."""

import contextlib
import errno
import socket
import socketserver
import threading
from collections.abc import Callable

from .board import VirtualBoard
from .context import Device

HOST = "127.0.0.1"
#: The one command that iiod lacks. It works the bench: see `rrbeam hil --help`.
BENCH_COMMAND = "BENCH"


class Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = True
    request_queue_size = 32

    def __init__(self, board: VirtualBoard, index: int, port: int, bench: Callable[[list[str]], None]):
        super().__init__((HOST, port), _Connection)
        self.board = board
        self.index = index
        self.bench = bench
        self.uri = f"ip:{HOST}:{self.server_address[1]}"
        #: While clear, commands get no answer, as from a board that has hung.
        self.answering = threading.Event()
        self.answering.set()
        #: While set, every connection is cut at once, as if the cable were out.
        self.unplugged = False
        self.connections: set[socket.socket] = set()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def cut(self) -> None:
        for connection in list(self.connections):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def stop(self) -> None:
        self.shutdown()
        self.cut()
        self.answering.set()
        self.server_close()


class _Connection(socketserver.StreamRequestHandler):
    """libiio makes one for the context and one for each buffer."""

    server: Server
    disable_nagle_algorithm = True

    def handle(self) -> None:
        self._board = self.server.board
        self.server.connections.add(self.connection)
        try:
            with contextlib.suppress(ConnectionError):
                for line in self.rfile:
                    words = line.decode("ascii", "replace").split()
                    if words == ["EXIT"] or self.server.unplugged:
                        break
                    if words:
                        self.server.answering.wait()
                        self._answer(words[0], words[1:])
        finally:
            self.server.connections.discard(self.connection)
            self._board.close_buffer(self)

    def _answer(self, command: str, words: list[str]) -> None:
        try:
            getattr(self, f"_on_{command.lower()}")(*words)
        except ConnectionError:
            raise
        except OSError as error:
            self._send(-(error.errno or errno.EIO))
        except (AttributeError, TypeError, ValueError):
            self._send(-errno.EINVAL)

    def _send(self, *lines: object) -> None:
        self.wfile.write("".join(f"{line}\n" for line in lines).encode())

    def _send_text(self, text: str) -> None:
        self._send(len(text.encode()), text)

    def _device(self, name: str) -> Device:
        return self._board.contexts[self.server.index].find(name)

    def _on_bench(self, *words: str) -> None:
        try:
            self.server.bench(list(words))
        except ValueError as error:
            self._send(error)
        else:
            self._send(0)

    def _on_version(self) -> None:
        self._send("0.24.virtual")

    def _on_print(self) -> None:
        self._send_text(self._board.contexts[self.server.index].xml)

    def _on_timeout(self, _milliseconds: str) -> None:
        self._send(0)

    def _on_gettrig(self, _device: str) -> None:
        self._send(-errno.ENOENT)

    def _on_set(self, _device: str, _what: str, count: str) -> None:
        self._board.set_kernel_buffers(max(int(count), 1))
        self._send(0)

    def _on_read(self, device: str, *words: str) -> None:
        *place, name = words
        self._send_text(self._board.read(self._device(device), " ".join(place), name) + "\0")

    def _on_write(self, device: str, *words: str) -> None:
        *place, name, length = words
        value = self.rfile.read(int(length)).decode().rstrip("\0")
        self._board.write(self._device(device), " ".join(place), name, value)
        self._send(length)

    def _on_open(self, device: str, size: str, mask: str) -> None:
        if self._device(device) is not self._board.adc:
            raise OSError(errno.EPERM, "a virtual board only receives")
        self._mask_digits = len(mask)
        columns = tuple(k for k in range(len(self._board.adc.formats)) if int(mask, 16) >> k & 1)
        self._board.open_buffer(self, int(size), columns)
        self._send(0)

    def _on_close(self, _device: str) -> None:
        self._board.close_buffer(self)
        self._send(0)

    def _on_readbuf(self, _device: str, length: str) -> None:
        fault = self._board.next_fault()
        if fault == "stall":
            self.rfile.read()  # Until the reader gives up and hangs up.
            raise ConnectionAbortedError
        if fault in ("unplug", "reboot"):
            self.server.cut()
            if fault == "reboot":
                self._board.reboot()
            raise ConnectionAbortedError
        if fault == "overflow":
            self._board.overflow()
        words, columns = self._board.next_block(self)
        pieces = [piece.data.cast("B") for piece in words]
        held, wanted = sum(map(len, pieces)), int(length)
        count = (
            held // 2 + 2 if fault == "short" else min(held, wanted)
        )  # A short one ends within a snapshot.
        if count < held:
            pieces = [memoryview(b"".join(pieces))[:count]]
        if count:
            self._send(count, f"{sum(1 << column for column in columns):0{self._mask_digits}x}")
        for piece in pieces:
            self.connection.sendall(piece)
        if count < wanted:
            self._send(0)
