"""A bounded queue in front of one worker process.

A thread would not do: it would share the interpreter lock with the alerts.
"""

import asyncio
import json
import logging
import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

log = logging.getLogger(__name__)

Query = list[tuple[str, str]]
_LONGEST_JOB_S = 600
_IDLE_S = 300


class Busy(Exception):
    """The request cannot be served now, but may be later."""


@dataclass(frozen=True)
class Reply:
    status: int = 200
    media_type: str = "application/json"
    file_name: str = ""


class Lane:
    """The worker starts with the first request, and is stopped when none has come for a while."""

    def __init__(self, state: Path, places: int) -> None:
        self._state, self._free = state, places
        self._turn = asyncio.Lock()
        self._worker: tuple[subprocess.Popen[bytes], socket.socket] | None = None
        self._idle: asyncio.TimerHandle | None = None
        self._closed = False

    @asynccontextmanager
    async def ask(
        self, job: str, query: Query, abandoned: Callable[[], bool]
    ) -> AsyncIterator[tuple[Reply, BinaryIO]]:
        """The reply, and its gzipped body in a file with no name, which no crash leaves behind."""
        if not self._free:
            raise Busy("Too many requests are waiting; try again shortly.")
        self._free -= 1
        try:
            with tempfile.TemporaryFile() as body:
                async with self._turn:
                    if self._closed or abandoned():
                        raise Busy("The server is stopping.")
                    reply = await self._run(json.dumps([job, query]).encode() + b"\n", body)
                body.seek(0)
                yield reply, body
        finally:
            self._free += 1

    async def close(self) -> None:
        self._closed = True
        if self._worker:
            self._worker[0].kill()
        async with self._turn:
            self._stop()

    async def _run(self, message: bytes, body: BinaryIO) -> Reply:
        loop = asyncio.get_running_loop()
        if self._idle:
            self._idle.cancel()
        if self._worker and self._worker[0].poll() is not None:
            self._stop()
        try:
            self._worker = self._worker or self._start()
            channel, answer = self._worker[1], b""
            async with asyncio.timeout(_LONGEST_JOB_S):
                socket.send_fds(channel, [b"."], [body.fileno()])
                await loop.sock_sendall(channel, message)
                while not answer.endswith(b"\n"):
                    if not (piece := await loop.sock_recv(channel, 4096)):
                        raise ConnectionError("it stopped")
                    answer += piece
        except OSError as error:
            self._stop()
            if not self._closed:
                log.warning("the worker for web requests failed: %s", str(error) or "out of time")
            raise Busy("The request could not be finished; try again.") from error
        except BaseException:
            # Its late answer must not be taken for that to the next request.
            self._stop()
            raise
        self._idle = loop.call_later(_IDLE_S, self._stop)
        return Reply(**json.loads(answer))

    def _start(self) -> tuple[subprocess.Popen[bytes], socket.socket]:
        ours, theirs = socket.socketpair()
        ours.setblocking(False)
        command = [sys.executable, "-P", "-m", "monitor.outputs.web.worker"]
        paths = os.pathsep.join(path or "." for path in sys.path)
        with theirs:
            process = subprocess.Popen(
                [*command, str(self._state), str(theirs.fileno())],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
                # Out of reach of the terminal's Ctrl-C, which is its parent's to handle.
                process_group=0,
            )
        return process, ours

    def _stop(self) -> None:
        if self._idle:
            self._idle.cancel()
        if self._worker:
            (process, channel), self._worker = self._worker, None
            process.kill()
            channel.close()
            # A process of low priority can be slow even to die.
            asyncio.get_running_loop().run_in_executor(None, process.communicate)
