"""fdsnws-dataselect, which knows nothing later than the playback clock."""

import asyncio

from aiohttp import web

from monitor.core.errors import MonitorError
from monitor.core.times import DAY_S, Span
from monitor.simulation.playback.player import Player
from monitor.simulation.playback.query import Line, read_query

# The archive is read blindly where it cannot tell when it has data.
_MAX_BLIND_DAYS = 31
# Makes the end time inclusive, as the standard has it, for rates down to 1 Hz.
_INCLUSIVE_S = 0.002


class Dataselect:
    # An archive has one quality and one format, so these two are accepted and change nothing.
    parameters = ("quality", "format")

    def __init__(self, player: Player) -> None:
        self._player = player
        self._tape = player.tape

    async def query(self, request: web.Request) -> web.StreamResponse:
        query = await read_query(request, self.parameters)
        fault = self._player.faults.take_answer()
        if isinstance(fault, int):
            return web.Response(status=fault, headers={"Retry-After": "1"} if fault == 429 else {})
        now = min(self._player.now, self._tape.span.end)
        wanted = [Span(line.start, min(line.end + _INCLUSIVE_S, now)) for line in query.lines]
        longest_s = max(span.end - span.start for span in wanted)
        if self._tape.stretches is None and longest_s > _MAX_BLIND_DAYS * DAY_S:
            return web.Response(status=413, text=f"Ask for at most {_MAX_BLIND_DAYS} days\n")
        response = web.StreamResponse(headers={"Content-Type": "application/vnd.fdsn.mseed"})
        try:
            for line, span in zip(query.lines, wanted, strict=True):
                for block in self._tape.blocks(span):
                    if data := await asyncio.to_thread(self._read, line, block, fault is not None):
                        await response.prepare(request)
                        await response.write(data)
        except ConnectionError:
            return response
        except MonitorError as error:
            if response.prepared:
                raise
            return web.Response(status=503, text=f"{error}\n")
        return response if response.prepared else query.no_data()

    def _read(self, line: Line, block: Span, partial: bool) -> bytes:
        names = [name for name in self._tape.channels if line.fits(name)]
        segments = self._tape.read(names, block) if names else []
        return b"".join(
            record
            for segment in segments
            if line.fits(segment.channel)
            for record in self._tape.encode(
                segment.part(0, len(segment.samples) // 2) if partial else segment
            )
        )
