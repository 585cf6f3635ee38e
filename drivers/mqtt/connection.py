"""One connection to a broker, used once.

This is the only file that touches the inside of aiomqtt and paho. As it comes, aiomqtt's client connects in
the loop's shared thread pool, leaves its socket open when connecting times out or is cancelled, waits out
its timeout when the broker has already hung up, hides a refused publication, and queues the messages of
all topics together.
"""

import asyncio
import logging
import socket
import ssl
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, TypeVar

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from drivers.backoff import Backoff
from drivers.mqtt.settings import Broker
from drivers.threads import in_own_thread

T = TypeVar("T")
Receiver = Callable[[str, bytes, bool], None]
"""Takes a message's topic, payload and retain flag."""

STEADY_AFTER = 10.0
"""Seconds that a connection must last before the pause between attempts starts small again."""
_PACKET_MARGIN = 2**20
"""An MQTT 5 broker silently withholds packets over our limit. The margin lets a payload that is merely too
large arrive, so that it is reported."""
_TOPICS_PER_REQUEST = 8
"""Hosted brokers limit how many topics one request may name."""

# Every failure is reported through BrokerDown; the libraries would log each attempt as well.
_library_log = logging.getLogger(f"{__name__}.library")
_library_log.setLevel(logging.CRITICAL)


class BrokerDown(Exception):
    """The connection could not be made, or has ended; the message says why."""


class Connection(aiomqtt.Client):
    def __init__(self, broker: Broker, receive: Receiver | None, will: aiomqtt.Will | None) -> None:
        properties = None
        if broker.version5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.MaximumPacketSize = broker.max_payload + _PACKET_MARGIN
        # The session is clean: messages that a broker queued during an outage would pass as fresh.
        super().__init__(
            broker.host,
            broker.port,
            identifier=broker.client_id,
            username=broker.username,
            password=broker.password,
            protocol=aiomqtt.ProtocolVersion.V5 if broker.version5 else aiomqtt.ProtocolVersion.V311,
            keepalive=broker.keepalive,
            timeout=broker.timeout,
            properties=properties,
            will=will,
            logger=_library_log,
        )
        self._broker, self._receive = broker, receive
        self._accepted = False
        self._ending = "the connection was lost"
        self._receipts: dict[int, asyncio.Future[ReasonCode]] = {}

    async def send(self, topic: str, payload: bytes, retain: bool) -> str | None:
        """Publish at QoS 1. Returns the broker's reason if it refuses, which only MQTT 5 gives."""
        mid = self._client.publish(topic, payload, qos=1, retain=retain).mid
        self._receipts[mid] = self._loop.create_future()
        try:
            code = await self._wait_for(self._receipts[mid], None)
        finally:
            del self._receipts[mid]
        return str(code) if code.is_failure else None

    def send_once(self, topic: str, payload: bytes) -> None:
        """Publish at QoS 0, not retained. Nothing tells whether it arrives."""
        self._client.publish(topic, payload, qos=0, retain=False)

    async def listen_to(self, topics: Sequence[str]) -> dict[str, str]:
        """Subscribe. Returns each topic that the broker refused, with the fault."""
        refused = {}
        for start in range(0, len(topics), _TOPICS_PER_REQUEST):
            asked = topics[start : start + _TOPICS_PER_REQUEST]
            # At QoS 1 a broker holds messages in one queue for all topics, which a flood on one fills.
            codes = await self.subscribe([(topic, 0) for topic in asked])
            if len(codes) != len(asked):
                raise BrokerDown("its answer to the subscription is malformed")
            for topic, code in zip(asked, codes, strict=True):
                if getattr(code, "is_failure", False):
                    refused[topic] = (
                        f"topic {topic}: the broker refused the subscription ({code}); check its access list"
                    )
        return refused

    async def wait(self, event: asyncio.Event, timeout: float | None = None) -> None:
        """Wait for `event`, at most for `timeout`. Raises BrokerDown as soon as the connection ends."""
        await self._race(asyncio.ensure_future(event.wait()), timeout)

    def say_goodbye(self) -> None:
        """End in good order, so that the broker drops the last will."""
        with suppress(OSError):
            self._client.disconnect()
            self._client.loop_write()

    async def _open(self) -> None:
        try:
            async with asyncio.timeout(self.timeout):
                sock = await in_own_thread(lambda: _dial(self._broker), discard=socket.socket.close)
        except (OSError, UnicodeError) as error:
            raise BrokerDown(_why_unreachable(error)) from None
        self._client._create_socket = lambda: sock  # type: ignore[method-assign]
        self._client_connect()
        try:
            await self._wait_for(self._connected, None)
        except MqttConnectError as error:
            raise BrokerDown(_why_refused(error.rc)) from None
        self._accepted = True

    def _close(self) -> None:
        self._client._sock_close()
        if self._misc_task:
            self._misc_task.cancel()
        for future in (self._connected, self._disconnected):
            if not future.cancel() and not future.cancelled():
                future.exception()  # Marks it as seen.

    async def _race(self, waiting: asyncio.Future[Any], timeout: float | None) -> bool:
        try:
            done, _ = await asyncio.wait(
                [waiting, self._disconnected], timeout=timeout, return_when=asyncio.FIRST_COMPLETED
            )
        finally:
            waiting.cancel()
        if self._disconnected.done() and (self._accepted or waiting not in done):
            raise BrokerDown(self._ending)
        return waiting in done

    async def _wait_for(self, fut: Awaitable[T], timeout: float | None) -> T:
        waiting = asyncio.ensure_future(fut)
        if not await self._race(waiting, timeout or self.timeout):
            raise BrokerDown(f"no answer within {timeout or self.timeout:g} s")
        return waiting.result()

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        if self._receive:
            self._receive(message.topic, bytes(message.payload), bool(message.retain))

    def _on_publish(self, client: Any, userdata: Any, mid: int, code: ReasonCode, properties: Any) -> None:
        if mid in self._receipts and not self._receipts[mid].done():
            self._receipts[mid].set_result(code)

    def _on_disconnect(
        self, client: Any, userdata: Any, flags: Any, code: ReasonCode, properties: Any = None
    ) -> None:
        if not self._connected.done():
            hint = "the client certificate" if self._broker.tls else "whether this port needs mqtts://"
            self._ending = f"it hung up before the login; check {hint}"
        elif code.is_failure and str(code) != "Unspecified error":
            self._ending = f"the connection was lost ({code})"
        if not self._disconnected.done():
            self._disconnected.set_result(None)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        # aiomqtt puts this off for a turn of the loop, by when the socket may be closed.
        self._loop.add_writer(sock.fileno(), client.loop_write)


@asynccontextmanager
async def connected(
    broker: Broker, *, receive: Receiver | None = None, will: aiomqtt.Will | None = None
) -> AsyncIterator[Connection]:
    """A logged-in connection. Every failure, in the block too, is raised as BrokerDown."""
    connection = Connection(broker, receive, will)
    try:
        await connection._open()
        yield connection
    except aiomqtt.MqttError:
        raise BrokerDown(connection._ending) from None
    finally:
        if will is None:
            connection.say_goodbye()
        connection._close()


async def stay_connected(
    broker: Broker,
    receive: Receiver,
    listen: Callable[[Connection], Awaitable[None]],
    lost: Callable[[str], None],
) -> None:
    """Run `listen` on one connection after another, until cancelled. `lost` is told why each one failed."""
    backoff = Backoff(0.5, 10.0)
    while True:
        began = time.monotonic()
        try:
            async with connected(broker, receive=receive) as connection:
                await listen(connection)
        except BrokerDown as error:
            lost(str(error))
        if time.monotonic() - began > STEADY_AFTER:
            backoff.reset()
        await asyncio.sleep(backoff.next())


def _dial(broker: Broker) -> socket.socket:
    context = broker.tls.context() if broker.tls else None
    sock = socket.create_connection((broker.host, broker.port), broker.timeout)
    return context.wrap_socket(sock, server_hostname=broker.host) if context else sock


def _why_unreachable(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its certificate is not trusted ({error.verify_message}); check ca_file, the host and the date"
        )
    if isinstance(error, ssl.SSLError | ConnectionResetError):
        return (
            f"TLS failed ({getattr(error, 'reason', None) or 'reset'}); check the port and the certificates"
        )
    if isinstance(error, TimeoutError):
        return "no answer; check the address, the cable and the firewall"
    if isinstance(error, ConnectionRefusedError):
        return "connection refused; check the port and that the broker is running"
    return f"cannot connect ({getattr(error, 'strerror', None) or error})"


def _why_refused(code: object) -> str:
    hints = {
        "Not authorized": "username and password",
        "Bad user name or password": "username and password",
        "Unsupported protocol version": "protocol",
        "Client identifier not valid": "client_id",
    }
    return f"it refused the login ({code}); check {hints.get(str(code), 'its log')}"
