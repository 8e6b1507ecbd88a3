"""Alerts from a replay."""

import asyncio
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import aiomqtt

from monitor.catalogue.database import Database
from monitor.catalogue.outbox import Outbox, announce
from monitor.config.model import Config
from monitor.core.errors import ServiceError
from monitor.outputs.delivery import Courier
from monitor.outputs.mqtt import Broker
from monitor.runtime.books import Books
from monitor.runtime.state import owning


@contextmanager
def publishing(config: Config, state: Path) -> Iterator[Callable[[Books], None]]:
    """Yield `replay`'s `prepare`; on leaving, deliver every revision, marked as catch-up."""
    if config.mqtt.url:
        Broker(config.mqtt)  # Missing credentials should stop the replay before it starts.
    yield lambda books: announce(books.reviser, catch_up_s=-math.inf)
    with owning(state), Database(state) as database:
        asyncio.run(_deliver(Outbox(database), config))


async def _deliver(outbox: Outbox, config: Config) -> None:
    courier = Courier(outbox, config.mqtt, config.name)
    try:
        await courier.deliver()
    except (aiomqtt.MqttError, OSError) as error:
        raise ServiceError(
            f"MQTT {config.mqtt.url}: {error}. The events are stored, and the next `run` or "
            "`replay --publish` sends the alerts that are left"
        ) from None
    finally:
        outbox.remove(courier.delivered)
