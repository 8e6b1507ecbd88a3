"""The HTTP side. It only copies bytes: all that reads the catalogue runs in another process."""

import asyncio
import gzip
import hashlib
from collections.abc import Awaitable, Callable
from functools import cache
from pathlib import Path
from typing import BinaryIO

from aiohttp import web

from monitor.outputs.web.lane import Busy, Lane, Reply

STATIC = Path(__file__).parent / "static"
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'"
)
_HEADERS = {
    "Content-Security-Policy": f"{POLICY}; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
    "Vary": "Accept-Encoding",
}
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".json": "application/json",
}
_PIECE_BYTES = 1 << 16
# A client that takes no piece for this long loses its place.
_STALL_S = 60

_Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def add_routes(app: web.Application, state: Path) -> None:
    # With a lane of their own, long exports do not hold up the pages either.
    pages, exports = Lane(state, places=32), Lane(state, places=8)
    service = "/fdsnws/event/1"
    app.router.add_get("/", _static)
    app.router.add_get("/static/{name}", _static)
    app.router.add_get("/data/{job:region|events|event|stations}", _through(pages))
    app.router.add_get("/data/{job:export}", _through(exports))
    app.router.add_get(service + "/{job:query}", _through(exports))
    described = r"/{job:version|catalogs|contributors|application\.wadl}"
    app.router.add_get(service + described, _through(pages))
    app.router.add_get(service + "/", _through(pages, "usage"))

    async def stop(_: web.Application) -> None:
        await pages.close()
        await exports.close()

    app.on_shutdown.append(stop)


@cache
def _assets() -> dict[str, tuple[bytes, str]]:
    contents = {p.name: p.read_bytes() for p in STATIC.iterdir() if p.suffix in _MEDIA_TYPES}
    return {name: (b, f'"{hashlib.sha256(b).hexdigest()[:16]}"') for name, b in contents.items()}


async def _static(request: web.Request) -> web.Response:
    name = request.match_info.get("name", "index.html")
    if name not in _assets():
        raise web.HTTPNotFound(headers=_HEADERS)
    body, tag = _assets()[name]
    headers = _HEADERS | {"ETag": tag}
    if request.headers.get("If-None-Match") == tag:
        return web.Response(status=304, headers=headers)
    media_type = _MEDIA_TYPES[Path(name).suffix]
    return web.Response(body=body, content_type=media_type, charset="utf-8", headers=headers)


def _through(lane: Lane, job: str | None = None) -> _Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        def abandoned() -> bool:
            return request.transport is None or request.transport.is_closing()

        name, query = job or request.match_info["job"], list(request.query.items())
        try:
            async with lane.ask(name, query, abandoned) as (reply, body):
                return await _send(request, reply, body)
        except Busy as busy:
            text = f"Error 503: Service Unavailable\n\n{busy}\n"
            return web.Response(status=503, text=text, headers=_HEADERS | {"Retry-After": "5"})

    return handle


async def _send(request: web.Request, reply: Reply, packed: BinaryIO) -> web.StreamResponse:
    if reply.status == 204:
        return web.Response(status=204, headers=_HEADERS)
    response = web.StreamResponse(status=reply.status, headers=_HEADERS)
    response.content_type, response.charset = reply.media_type, "utf-8"
    if reply.file_name:
        response.headers["Content-Disposition"] = f'attachment; filename="{reply.file_name}"'
    body: BinaryIO | gzip.GzipFile = packed
    if "gzip" in request.headers.get("Accept-Encoding", ""):
        response.headers["Content-Encoding"] = "gzip"
    else:
        body = gzip.GzipFile(fileobj=packed, mode="rb")
    try:
        await response.prepare(request)
        while request.method != "HEAD" and (piece := body.read(_PIECE_BYTES)):
            async with asyncio.timeout(_STALL_S):
                await response.write(piece)
            # A write to a quick client does not yield to the loop by itself.
            await asyncio.sleep(0)
        await response.write_eof()
    except (ConnectionError, TimeoutError):
        if request.transport:
            request.transport.abort()
    return response
