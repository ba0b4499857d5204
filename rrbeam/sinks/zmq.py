"""zmq:HOST:PORT as an output: a PUB socket for GNU Radio's ZMQ SUB Source. See docs/gnuradio.md."""

import socket
import threading

from ..errors import UsageError, import_extra, warn
from ..sources.network import host_and_port
from .base import DATATYPES, Sink

#: ZeroMQ queues this many messages of at most this size for each subscriber, and drops what comes on top.
QUEUED_MESSAGES, MESSAGE_BYTES = 1024, 1 << 16
#: How long a recording waits for its first subscriber, and closing waits for the last to catch up.
WAIT_MILLISECONDS = 1000


class ZmqSink(Sink):
    """Every message is whole snapshots, and writing never waits."""

    @staticmethod
    def check(name: str, datatype: str) -> None:
        import_extra("zmq", "zmq", name)
        if datatype != "cf32_le":
            raise UsageError(f"{name} always sends cf32_le: leave the output's datatype out")
        _free_address(name)

    def await_listener(self) -> None:
        if not self._socket.poll(WAIT_MILLISECONDS):
            warn(f"nothing subscribes to {self.name} yet, and samples are not kept: start the reader first")

    def _open(self, name: str, force: bool) -> None:
        zmq = import_extra("zmq", "zmq", name)
        host, port = _free_address(name)
        self.paths = ()
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.XPUB)  # A PUB that tells of its subscribers.
        self._socket.sndhwm, self._socket.ipv6 = QUEUED_MESSAGES, ":" in host
        try:
            self._socket.bind(f"tcp://{host}:{port}")
        except zmq.ZMQError as error:
            self._finish()
            raise OSError(error.errno, zmq.strerror(error.errno), name) from None

    def _put(self, data: memoryview) -> None:
        size = MESSAGE_BYTES - MESSAGE_BYTES % (self.channels * DATATYPES[self.datatype])
        for start in range(0, len(data), size):
            self._socket.send(data[start : start + size])
        while self._socket.poll(0):  # Notices of subscribers would pile up.
            self._socket.recv()

    def _finish(self) -> None:
        # libzmq can wait for ever, in spite of the linger, if a subscriber with a backlog leaves just now.
        self._socket.close(linger=WAIT_MILLISECONDS)
        (ending := threading.Thread(target=self._context.term, daemon=True)).start()
        ending.join(2 * WAIT_MILLISECONDS / 1000)


def _free_address(name: str) -> tuple[str, int]:
    """In numbers, since ZeroMQ binds to no host name."""
    host, port = host_and_port(name, binds=True)
    try:
        with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as trial:
            trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            trial.bind(("" if host == "*" else host, port))
            return trial.getsockname()[0], port
    except OSError as error:
        fix = "an output listens, so give an address of this machine and a free port"
        raise OSError(error.errno, f"{error.strerror}; {fix}", name) from None
