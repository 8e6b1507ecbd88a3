"""Takes the outbox to the broker or the log: in order, and each message at least once."""

import asyncio
import json
import logging
import socket
import time
from collections.abc import Callable
from contextlib import suppress

import aiomqtt

from monitor.catalogue.outbox import Alert, Message, Outbox
from monitor.config.outputs import Mqtt
from monitor.core.digest import digest
from monitor.core.times import iso
from monitor.outputs.alerts import alert_line, parse_alert
from monitor.outputs.mqtt import Broker

log = logging.getLogger(__name__)

# Other processes write to the outbox too, and cannot wake us.
_POLL_S = 1.0


class Courier:
    """It only reads the outbox, so no writer can hold it up; its owner removes up to `delivered`.

    Each of `listeners` is called once the broker has acknowledged a message.
    """

    def __init__(self, outbox: Outbox, settings: Mqtt, region: str) -> None:
        self._outbox, self._region = outbox, region
        self._root = f"{settings.topic_prefix}/{region}"
        place = digest(socket.gethostname(), outbox.database.path.resolve())[:12]
        self._client_id = settings.client_id or f"vlfe-{region}-{place}"
        self._news = asyncio.Event()
        self._closing = False
        self.broker = Broker(settings) if settings.url else None
        self.delivered = 0
        self.listeners: list[Callable[[Message, Alert | None], None]] = []

    def wake(self) -> None:
        self._news.set()

    def close(self) -> None:
        """Make `run` return once all is delivered."""
        self._closing = True
        self.wake()

    async def run(self) -> None:
        """Deliver until closed, and keep the region's retained status."""
        if broker := self.broker:
            will = aiomqtt.Will(f"{self._root}/status", self._status("lost"), qos=1, retain=True)
            await broker.stay_connected(lambda: broker.client(self._client_id, will), self._serve)
        else:
            await self._follow(None)

    async def deliver(self) -> None:
        """Deliver what is waiting over one connection, and leave the status alone."""
        if self.broker:
            async with self.broker.client(self._client_id) as client:
                await self._drain(client)
        else:
            await self._drain(None)

    async def _serve(self, client: aiomqtt.Client) -> None:
        topic = f"{self._root}/status"
        await client.publish(topic, self._status("online"), qos=1, retain=True)
        # Nothing is subscribed to, so this ends only with the connection.
        lost = asyncio.ensure_future(anext(client.messages))
        following = asyncio.ensure_future(self._follow(client))
        try:
            done, _ = await asyncio.wait([lost, following], return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            lost.cancel()
            following.cancel()
            await asyncio.gather(lost, following, return_exceptions=True)
        await client.publish(topic, self._status("stopped"), qos=1, retain=True)

    async def _follow(self, client: aiomqtt.Client | None) -> None:
        while True:
            self._news.clear()
            closing = self._closing
            await self._drain(client)
            if closing:
                return
            with suppress(TimeoutError):
                async with asyncio.timeout(_POLL_S):
                    await self._news.wait()

    async def _drain(self, client: aiomqtt.Client | None) -> None:
        while messages := self._outbox.waiting(self.delivered):
            for message in messages:
                if client:
                    await client.publish(f"{self._root}/{message.topic}", message.payload, qos=1)
                self.delivered = message.seq
                alert = parse_alert(message.payload)
                # A broker's subscribers want every LFE; the log does not.
                level = logging.DEBUG if client and message.topic[:7] != "events/" else logging.INFO
                text = alert_line(alert) if alert else message.payload
                log.log(level, "alert %s: %s", message.topic, text)
                for listener in self.listeners:
                    listener(message, alert)
            await asyncio.sleep(0)

    def _status(self, reason: str) -> str:
        state = "online" if reason == "online" else "offline"
        fields = {"region": self._region, "state": state}
        if reason != "online":
            fields["reason"] = reason
        # A will is written long before it is sent.
        return json.dumps(fields if reason == "lost" else fields | {"since": iso(time.time())})
