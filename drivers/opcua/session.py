"""One session with a server. It reads and browses, and has no way to write."""

import math
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from time import monotonic

from asyncua import ua

from drivers.opcua import certificates, security, wire
from drivers.opcua.channel import Channel
from drivers.opcua.failures import Failure, explained, refusal
from drivers.opcua.settings import Server
from drivers.opcua.values import is_good, status_name
from drivers.opcua.wire import Value
from drivers.threads import in_own_thread

MOST_PER_READ = 500
MOST_CHILDREN = 50_000
SHORTEST_SESSION = 10.0
"""Seconds. A server keeps the session of a client that has died for this long, or for three timeouts."""

_TOO_LARGE = ("BadResponseTooLarge", "BadEncodingLimitsExceeded", "BadTcpMessageTooLarge")


def item(
    node: ua.NodeId | int, attribute: int = ua.AttributeIds.Value, index: int | None = None
) -> ua.ReadValueId:
    """What to read. A bare number is a node of the standard."""
    return ua.ReadValueId(
        NodeId=ua.NodeId(ua.Int32(node)) if isinstance(node, int) else node,
        AttributeId=ua.IntegerId(attribute),
        IndexRange=None if index is None else ua.NumericRange(str(index)),
    )


STATE = item(ua.ObjectIds.Server_ServerStatus_State)


class Session:
    """Every method but `close` may raise a `Failure`."""

    def __init__(self, server: Server, channel: Channel, own: certificates.Identity | None) -> None:
        self.server, self.own, self._channel = server, own, channel
        self._per_read = MOST_PER_READ
        self._used = self._renewed = monotonic()

    @classmethod
    async def open(cls, server: Server) -> "Session":
        channel, own = Channel(server), None
        try:
            if server.security != "none":
                endpoint = security.choose(server, await security.endpoints_of(server))
                peer = security.check_trust(server, endpoint.ServerCertificate)
                own = await in_own_thread(lambda: certificates.identity(server))
                with explained(server):
                    policy = security.POLICIES[endpoint.SecurityPolicyUri or ""]
                    channel = Channel(server, policy(peer, own.certificate, own.key, endpoint.SecurityMode))
                channel.application_uri = own.uri
            session = cls(server, channel, own)
            await session._begin()
        except certificates.CertificateError as error:
            await channel.close()
            raise Failure(str(error)) from None
        except BaseException:
            await channel.close()
            raise
        return session

    async def _begin(self) -> None:
        server, channel = self.server, self._channel
        channel.session_timeout = round(1000 * max(SHORTEST_SESSION, 3 * server.timeout))
        try:
            with explained(server):
                await channel.open()
                created = await channel.create_session()
        except Failure as failure:
            if server.security == "none" and failure.status not in ("BadTooManySessions", None):
                security.choose(server, await security.endpoints_of(server))  # says so if none is not offered
            raise
        if server.needs_trust:
            security.check_trust(server, created.ServerCertificate)
        channel.token_policy = security.token_policy(server, security.choose(server, created.ServerEndpoints))
        with explained(server):
            await channel.activate_session(server.username, server.password)
        (limit,) = await self.read(
            [item(ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead)]
        )
        if is_good(limit.status) and isinstance(limit.content, int) and limit.content > 0:
            self._per_read = min(limit.content, MOST_PER_READ)

    async def close(self) -> None:
        await self._channel.close()

    @property
    def _renew_at(self) -> float:
        return self._renewed + max(0.75 * self._channel.secure_channel_timeout / 1000, 0.1)

    @property
    def idle_until(self) -> float:
        """When a request is due, to keep the session and the channel."""
        granted = self._channel.session_timeout / 1000
        return min(self._used + (min(granted / 3, 60) if granted >= 0.3 else 1), self._renew_at)

    @asynccontextmanager
    async def _request(self) -> AsyncIterator[Channel]:
        with explained(self.server):
            self._used = monotonic()
            if self._used >= self._renew_at:
                await self._channel.open_secure_channel(renew=True)
                self._renewed = self._used
            yield self._channel

    async def read(self, items: Sequence[ua.ReadValueId]) -> list[Value]:
        """One value for each item, in as many requests as the server's limits need."""
        values: list[Value] = []
        while len(values) < len(items):
            values += await self._read_some(items[len(values) : len(values) + self._per_read])
        return values

    async def _read_some(self, items: Sequence[ua.ReadValueId]) -> list[Value]:
        """The values of the first items: at least one."""
        try:
            return await self._read_at_once(items)
        except Failure as failure:
            if failure.status in _TOO_LARGE and len(items) == 1:
                return [Value(ua.StatusCodes.BadResponseTooLarge)]
            if failure.status not in (*_TOO_LARGE, "BadTooManyOperations") or len(items) == 1:
                raise
            half = math.ceil(len(items) / 2)
            if failure.status == "BadTooManyOperations":  # a limit that the server does not publish
                self._per_read = half
        return await self._read_some(items[:half])

    async def _read_at_once(self, items: Sequence[ua.ReadValueId]) -> list[Value]:
        request = ua.ReadRequest()
        request.Parameters.NodesToRead = list(items)
        async with self._request() as channel:
            status, values = wire.read_response(await channel.ask(request))
            if not is_good(status):
                raise refusal(self.server, status)
            if len(values) != len(items):
                raise wire.Malformed(f"it has {len(values)} values for {len(items)} nodes")
        return values

    async def children(self, node: ua.NodeId) -> list[ua.ReferenceDescription]:
        """The objects and variables below a node. `Unbrowsable` if the server will not list them."""
        try:
            return await self._children(node)
        except Failure as failure:
            if failure.status is None:
                raise
            raise Unbrowsable(f"the server answers {failure.status}") from None

    async def _children(self, node: ua.NodeId) -> list[ua.ReferenceDescription]:
        wanted = ua.BrowseDescription(
            NodeId=node,
            BrowseDirection=ua.BrowseDirection.Forward,
            ReferenceTypeId=ua.NodeId(ua.Int32(ua.ObjectIds.HierarchicalReferences)),
            IncludeSubtypes=True,
            NodeClassMask=ua.UInt32(ua.NodeClass.Object | ua.NodeClass.Variable),
            ResultMask=ua.UInt32(ua.BrowseResultMask.All),
        )
        first = ua.BrowseParameters(RequestedMaxReferencesPerNode=ua.Counter(MOST_PER_READ))
        first.NodesToBrowse = [wanted]
        async with self._request() as channel:
            (result,) = await channel.uaclient.browse(first)
        found = list(result.References)
        while result.ContinuationPoint and is_good(result.StatusCode.value):
            enough = len(found) >= MOST_CHILDREN or not result.References
            more = ua.BrowseNextParameters(enough, [result.ContinuationPoint])
            async with self._request() as channel:
                results = await channel.uaclient.browse_next(more)
            if enough or not results:
                raise Unbrowsable(f"its list of nodes does not end after {len(found)}")
            result = results[0]
            found += result.References
        if not is_good(result.StatusCode.value):
            raise Unbrowsable(f"the server answers {status_name(result.StatusCode.value)}")
        return found


class Unbrowsable(Exception):
    """One node's children cannot be listed. The session goes on."""
