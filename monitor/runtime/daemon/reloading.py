"""Reads the configuration, the metadata and the templates again while the engine runs."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from monitor.config.model import Config
from monitor.core.errors import InputError, MonitorError
from monitor.core.notes import forget_warnings
from monitor.runtime.daemon.engine_thread import EngineThread, in_background
from monitor.runtime.daemon.setup import Setup, load_setup
from monitor.runtime.inputs.map_layers import keep_map_layers
from monitor.runtime.memory import give_memory_back

log = logging.getLogger(__name__)

_RETRY_S = 3600


async def keep_current(
    engine: EngineThread,
    asked: asyncio.Event,
    read_config: Callable[[], Config],
    reloaded: Callable[[], None],
) -> None:
    """Refresh on a schedule. The configuration may be half edited, so is read only if asked."""
    every_s = wait_s = engine.setup.config.daemon.refresh_hours * 3600
    await engine.call(lambda _: give_memory_back())
    while True:
        with suppress(TimeoutError):
            async with asyncio.timeout(wait_s):
                await asked.wait()
        read = read_config if asked.is_set() else None
        asked.clear()
        old = engine.setup
        forget_warnings()
        try:
            new = await in_background(partial(_reloaded, old, read))
        except Exception as error:
            known = isinstance(error, MonitorError | OSError)
            log.error("reload failed; going on as before: %s", error, exc_info=not known)
            engine.metrics.reloads.labels("error").inc()
            wait_s = min(every_s, _RETRY_S)
            continue
        engine.setup, wait_s = new, every_s
        change = "nothing has changed" if new.key == old.key else "the engine is renewed"
        del old
        reloaded()
        await engine.call(lambda _: give_memory_back())
        log.info("reloaded %d templates; %s", new.templates, change)
        engine.metrics.reloads.labels("ok").inc()


def _reloaded(old: Setup, read_config: Callable[[], Config] | None) -> Setup:
    running = old.config
    config = read_config() if read_config else running
    for key in ("name", "stations", "p_channels"):
        if getattr(config, key) != getattr(running, key):
            raise InputError(f"a change of {key.replace('p_', 'P ')} needs a restart")
    if config.plugins.keys() != running.plugins.keys():
        raise InputError("turning a plugin on or off needs a restart")
    fixed = {key: getattr(running, key) for key in ("seedlink", "mqtt", "http", "daemon")}
    if changed := [key for key, value in fixed.items() if getattr(config, key) != value]:
        log.warning("the changes to %s take effect at the next restart", ", ".join(changed))
    if config.pages.overlays or running.pages.overlays:
        try:
            keep_map_layers(config, old.region.state, plugin_channels=())
        except MonitorError as error:
            # A bad file must not keep a running daemon from its other news.
            log.error("%s; the maps keep the earlier overlays", error)
    return load_setup(config.model_copy(update=fixed), old.region.state, old)
