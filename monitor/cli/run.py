"""`vlfe-monitor run`."""

import logging
import os
import signal
import sys
import threading

from monitor.cli import common


def run(
    config: common.ConfigFile, state: common.StateDir, overrides: common.Overrides = None
) -> None:
    """Watch a region live. SIGTERM stops it; SIGHUP reloads templates and metadata."""
    # Until the daemon takes these over, there is nothing to save and nothing to reload.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    import asyncio

    from monitor.runtime.daemon.service import Daemon
    from monitor.runtime.daemon.systemd import log_formatter
    from monitor.runtime.memory import share_one_heap

    async def serve() -> None:
        daemon = Daemon(lambda: common.configuration(config, overrides), state)
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGHUP, daemon.reload)
        for stop in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(stop, daemon.stop)
        await daemon.run()

    for handler in logging.getLogger().handlers:
        handler.setFormatter(log_formatter())
    share_one_heap()
    asyncio.run(serve())
    logging.getLogger(__name__).info("stopped")
    if threading.active_count() > 1:
        # Python would wait for a download that nobody wants any more.
        sys.stderr.flush()
        os._exit(0)
