"""A playback server in a background thread, on free ports of the loopback interface."""

import asyncio
import math
import threading
from contextlib import contextmanager

from monitor.simulation.playback import Playback, PlaybackOptions


class RunningPlayback:
    """`seedlink` and `http` go into a configuration as they are; `faults` has the switches."""

    def __init__(self, server, run):
        self.server = server
        self.seedlink = server.seedlink_address
        self.port = int(self.seedlink.rpartition(":")[2])
        self.http = server.http_url
        self.faults = server.faults
        self._run = run

    def wait_until_sent(self, timeout_s=120):
        """Until all is written to the connected clients, which may still have to read it."""
        self._run(self.server.wait_until_sent(), timeout_s)

    def wait_for_clock(self, time, timeout_s=120):
        self._run(self.server.wait_for_clock(time), timeout_s)

    def skip_to(self, time=math.inf):
        """Release everything up to a time, by default the end, and wait until that is done."""
        self.faults.skip_to(time)
        self.wait_for_clock(time)


@contextmanager
def playback(archive, patterns, **options):
    """Takes the fields of `PlaybackOptions`; the speed defaults to that of the client."""
    server = Playback(archive, patterns, PlaybackOptions(**{"speed": math.inf, **options}))
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, name="playback", daemon=True)

    def run(work, timeout_s=120):
        return asyncio.run_coroutine_threadsafe(asyncio.wait_for(work, timeout_s), loop).result()

    thread.start()
    try:
        run(server.__aenter__())
        try:
            yield RunningPlayback(server, run)
        finally:
            run(server.__aexit__())
    finally:
        run(loop.shutdown_asyncgens())
        run(loop.shutdown_default_executor())
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
