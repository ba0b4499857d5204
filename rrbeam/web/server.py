"""The public Server: a socket, and a thread that answers on it."""

import threading
from concurrent.futures import Future
from typing import Self

from ..errors import UsageError, import_extra
from ..pipeline import Pipeline
from .access import Access


class Server:
    """Serves the browser view of a pipeline, as `rrbeam run --serve` does. It needs the extra `web`.

    It takes the port at once, answers from `show` on, and stops at `close` or the end of a `with` block.

    Parameters
    ----------
    address
        A port on 127.0.0.1 (default 8080), or "HOST:PORT". Port 0 is any free one. Any address but a loopback
        one needs a token, which is a new random one. RRBEAM_TOKEN in the environment sets it, for any.

    Examples
    --------
    >>> import rrbeam as rb
    >>> from rrbeam.web import Server
    >>> scene = rb.Scene(rb.Array.ula(8), rb.Emitter(15, 10), sample_rate=1e5)
    >>> with Server(0) as server, rb.open(scene) as source:
    ...     pipeline = rb.Pipeline(source, pace=True)
    ...     url = server.show(pipeline)
    ...     pipeline.run().state
    'finished'
    """

    def __init__(self, address: int | str = 8080) -> None:
        import_extra("aiohttp.web", "web", "the browser view")
        self._access = Access(address)
        self._closing: Future[None] = Future()
        self._thread: threading.Thread | None = None

    def show(self, pipeline: Pipeline) -> str:
        """Serve `pipeline` from a thread of its own, before, during and after its run. Returns the URL."""
        from .routes import serve

        if not isinstance(pipeline, Pipeline):
            raise UsageError(f"pipeline must be an rrbeam.Pipeline, not {type(pipeline).__name__}")
        if self._thread or self._closing.done():
            raise UsageError("a server shows one pipeline, once: make another")
        arguments = pipeline, self._access, self._closing
        self._thread = threading.Thread(target=serve, args=arguments, name="rrbeam-web", daemon=True)
        self._thread.start()
        return self._access.url

    def close(self) -> None:
        """Give open pages the last status, and free the port."""
        if not self._closing.done():
            self._closing.set_result(None)
        if self._thread:
            self._thread.join()
        self._access.socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
