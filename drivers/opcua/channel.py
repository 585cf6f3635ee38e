"""A secure channel to a server, from asyncua's single steps.

`Client.connect` is not used. It starts a health check that gives up on a server that stalls for a second,
and its reconnection keeps node ids that may mean other nodes after a restart.
"""

import asyncio
import logging
import socket
from contextlib import suppress
from typing import cast

from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicy

from drivers.opcua.failures import Failure, untrusted
from drivers.opcua.settings import MAX_REPLY, Server
from drivers.threads import in_own_thread

CLOSING = 1.0
"""Seconds that a server gets to confirm the end of a session."""

# The driver reports each fault once. The library would log each attempt, some at the highest level.
logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)


class _Limit(asyncio.Protocol):
    """Stands before asyncua, which would buffer an answer of any size."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self.transport, self._inner, self.received = transport, transport.get_protocol(), 0
        transport.set_protocol(self)

    @property
    def exceeded(self) -> bool:
        return self.received > 1.1 * MAX_REPLY  # with room for the headers and signatures of its chunks

    def data_received(self, data: bytes) -> None:
        self.received += len(data)
        if self.exceeded:
            self.transport.abort()
        else:
            cast(asyncio.Protocol, self._inner).data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._inner.connection_lost(ua.UaError(f"it is over {MAX_REPLY >> 20} MiB") if self.exceeded else exc)


class Channel(Client):
    """For one request at a time. Each has the server's `timeout`."""

    def __init__(self, server: Server, policy: SecurityPolicy | None = None) -> None:
        super().__init__(server.url, server.timeout)
        self.name = self.description = "bedwatch"
        self.application_uri = self.product_uri = "urn:bedwatch"
        self.max_messagesize = MAX_REPLY
        self.token_policy = ua.UserTokenPolicy()
        self._server = server
        self._limit: _Limit | None = None
        self.uaclient.pre_request_hook = self._before_request
        if policy:
            self.security_policy = policy  # type: ignore[assignment]
            self.uaclient.set_security(policy)

    def server_policy(self, token_type: ua.UserTokenType) -> ua.UserTokenPolicy:
        """asyncua would take the first that the server lists, which may send a password as it is."""
        return self.token_policy

    async def _before_request(self) -> None:
        if self._limit:
            self._limit.received = 0

    async def open(self) -> None:
        await self._dial()
        protocol = self.uaclient.protocol
        if protocol is None or protocol.transport is None:
            raise ConnectionError
        self._limit = _Limit(protocol.transport)
        await self.send_hello()
        try:
            await self.open_secure_channel()
        except (AssertionError, ConnectionError):  # asyncua asserts that the answer is no refusal
            if self.security_policy.Mode == ua.MessageSecurityMode.None_:
                raise ConnectionError from None
            raise Failure(f"{self._server.url} refuses a secure channel; {untrusted(self._server)}") from None

    async def _dial(self) -> None:
        """Always at the configured address: the one that a server gives for itself is often of no use."""
        host, port = self._server.host, self._server.port
        async with asyncio.timeout(self._server.timeout):
            found = await in_own_thread(lambda: socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        *others, last = dict.fromkeys(str(entry[4][0]) for entry in found[:4])
        for address in others:
            with suppress(OSError):
                return await self.uaclient.connect_socket(address, port)
        return await self.uaclient.connect_socket(last, port)

    async def ask(self, request: object) -> bytes:
        """The answer as it came."""
        if self.uaclient.protocol is None:
            raise Failure(f"{self._server.url} closed the connection")
        return bytes(await self.uaclient.protocol.send_request(request))

    async def close(self) -> None:
        """A session that is only dropped takes one of a PLC's few places until it times out."""
        try:
            if protocol := self.uaclient.protocol:
                protocol.timeout = min(CLOSING, self._server.timeout)
            with suppress(Exception):
                await self.uaclient.close_session(True)
            with suppress(Exception):
                await self.close_secure_channel()
        finally:
            self.disconnect_socket()
            if self._limit:
                self._limit.transport.abort()  # closing waits for a peer that may never read
