"""What `bedwatch trust` asks a server."""

from typing import NamedTuple

from cryptography import x509

from drivers.opcua import security
from drivers.opcua.failures import Failure
from drivers.opcua.session import Session
from drivers.opcua.settings import Server


class Introduction(NamedTuple):
    """What a server says of itself. None of it is proven."""

    name: str
    offers: list[str]
    certificate: x509.Certificate | None
    """None if the configured security has no use for one."""


async def introduce(server: Server) -> Introduction:
    endpoints = await security.endpoints_of(server)
    endpoint = security.choose(server, endpoints)
    chain = endpoint.ServerCertificate or next(filter(None, (e.ServerCertificate for e in endpoints)), None)
    return Introduction(
        endpoint.Server.ApplicationName.Text or "",
        security.offers(endpoints),
        security.presented(server, chain) if server.needs_trust else None,
    )


async def try_session(server: Server) -> str | None:
    """Why a session cannot be opened. Trying also shows bedwatch's certificate to the server."""
    try:
        await (await Session.open(server)).close()
    except Failure as failure:
        return str(failure)
    return None
