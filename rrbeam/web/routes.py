"""The HTTP side: the page's files, the status, frames and commands."""

import asyncio
import json
import logging
import time
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from ..errors import UsageError
from ..pipeline import Pipeline
from .access import Access
from .frames import FRAME_SECONDS, Frames

BODY_BYTES = 4096
#: A page that has nothing new to draw is answered after this long, so that it knows the server is there.
IDLE_SECONDS = 2.0
#: On closing, pages that are between two frames get this long to fetch the last frame.
FAREWELL_SECONDS = 1.0

#: For each of the pipeline's commands: the fields of its body with their types, and a body that it takes.
COMMANDS: dict[str, tuple[dict[str, tuple[type, ...]], dict[str, Any]]] = {
    "steer": ({"azimuth": (int, float), "elevation": (int, float), "beam": (int,)}, {"azimuth": 20}),
    "freeze": ({"frozen": (bool,)}, {"frozen": True}),
    "track": ({"tracking": (bool,)}, {"tracking": True}),
    "reset": ({}, {}),
    "probe": ({}, {}),
}
TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}

_GARBLED = HttpProcessingError, web.RequestPayloadError, ConnectionError
_log = logging.getLogger(__name__)
# A client that does not speak HTTP gets its 400, and is no reason for a traceback on the terminal.
_log.addFilter(lambda record: not (record.exc_info and isinstance(record.exc_info[1], _GARBLED)))


def serve(pipeline: Pipeline, access: Access, closing: Future[None]) -> None:
    """Answer until `closing` is done."""
    asyncio.run(_Site(pipeline, access).run(closing))


class _Site:
    """A page asks for each frame once it has drawn the last, so nothing is made or queued for a slow one."""

    def __init__(self, pipeline: Pipeline, access: Access) -> None:
        self._pipeline, self._access, self._frames = pipeline, access, Frames(pipeline)
        self._files = {path.name: path for path in Path(__file__).parent.iterdir() if path.suffix in TYPES}
        self._ticked = asyncio.Event()
        self._watched_until = 0.0

    async def run(self, closing: Future[None]) -> None:
        app = web.Application(middlewares=[self._guard], client_max_size=BODY_BYTES)
        app.router.add_get("/api/status", self._status)
        app.router.add_get("/api/frame", self._frame)
        app.router.add_post(f"/api/{{command:{'|'.join(COMMANDS)}}}", self._command)
        for name in ("", *self._files):
            app.router.add_get(f"/{name}", self._file)
        runner = web.AppRunner(app, access_log=None, logger=_log, shutdown_timeout=0.1)
        await runner.setup()
        try:
            await web.SockSite(runner, self._access.socket).start()
            closed = asyncio.wrap_future(closing)
            while not closed.done():
                await asyncio.wait([closed], timeout=FRAME_SECONDS)
                self._frames.advance()
                self._ticked.set()
                self._ticked.clear()
            if time.monotonic() < self._watched_until:
                await asyncio.sleep(FAREWELL_SECONDS)
        finally:
            await runner.cleanup()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            self._admit(request)
            response = await handler(request)
        except web.HTTPError as error:
            allowed = {"Allow": error.headers["Allow"]} if "Allow" in error.headers else None
            response = web.json_response({"error": error.text}, status=error.status, headers=allowed)
        response.headers.update(HEADERS)
        return response

    def _admit(self, request: web.Request) -> None:
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        if not self._access.is_own(host):
            raise web.HTTPForbidden(text="that name is not this server's: use the URL that rrbeam printed")
        if origin not in (None, f"http://{host}", f"https://{host}"):
            raise web.HTTPForbidden(text="a page from another site may not use this server")
        token = request.query.get("token") or request.headers.get("Authorization", "").removeprefix("Bearer ")
        # The scripts and the style are the same for everyone, and the page cannot give them a token.
        if not (self._access.admits(token) or request.path.endswith((".js", ".css"))):
            raise web.HTTPForbidden(text="the token is missing or wrong: use the URL that rrbeam printed")

    async def _file(self, request: web.Request) -> web.Response:
        path = self._files[request.path[1:] or "index.html"]
        return web.Response(body=path.read_bytes(), content_type=TYPES[path.suffix], charset="utf-8")

    async def _status(self, _: web.Request) -> web.Response:
        return web.json_response(self._pipeline.status.as_dict())

    async def _frame(self, request: web.Request) -> web.WebSocketResponse:
        """Each message asks for the next frame. That costs both ends far less than a request would."""
        page = web.WebSocketResponse(compress=False, max_msg_size=BODY_BYTES)
        await page.prepare(request)
        frames, after = self._frames, -1
        async for _ in page:
            self._watched_until = time.monotonic() + 2 * IDLE_SECONDS
            idle_until = time.monotonic() + IDLE_SECONDS
            while frames.number <= after and time.monotonic() < idle_until:
                await self._ticked.wait()
            text, after = frames.since(after), frames.number
            await page.send_str(text)
        return page

    async def _command(self, request: web.Request) -> web.Response:
        fields, example = COMMANDS[name := request.match_info["command"]]
        try:
            body = json.loads(await request.read() or "{}")
        except (ValueError, RecursionError, *_GARBLED):
            body = None
        if not isinstance(body, dict) or not example.keys() <= body.keys():
            raise web.HTTPBadRequest(text=f"{name} takes JSON such as {json.dumps(example)}")
        for key, value in body.items():
            if key not in fields:
                raise web.HTTPBadRequest(text=f"{name} takes {', '.join(fields) or 'nothing'}, not {key!r}")
            if type(value) not in fields[key]:
                kind = {bool: "true or false", int: "a whole number", float: "a number"}[fields[key][-1]]
                raise web.HTTPBadRequest(text=f"{key} must be {kind}")
        if self._pipeline.status.state not in ("ready", "running"):
            raise web.HTTPConflict(text="the run has ended")
        try:
            getattr(self._pipeline, name)(**body)
        except UsageError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        return web.json_response(body)
