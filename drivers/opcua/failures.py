"""Why a server cannot be read, in words that say what to do."""

import os
import shlex
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from asyncua import ua

from drivers.opcua.settings import Server
from drivers.opcua.values import status_name
from drivers.opcua.wire import Malformed

_LOGIN = frozenset(("BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid"))


class Failure(Exception):
    """It ends the session, unless it is the `status` of a single request."""

    def __init__(self, text: str, status: str | None = None) -> None:
        super().__init__(text)
        self.status = status


class NoAnswer(Failure):
    pass


class LoginRefused(Failure):
    pass


def trust_command(server: Server) -> str:
    return f"`bedwatch trust {shlex.quote(server.name)}`"


def untrusted(server: Server) -> str:
    return (
        "add bedwatch's certificate to the server's trusted ones, and check the server's clock. "
        f"{trust_command(server)} shows the certificate"
    )


@contextmanager
def explained(server: Server) -> Iterator[None]:
    """Turns whatever asyncua raises into a `Failure`. On a broken answer that can be any exception."""
    try:
        yield
    except Failure:
        raise
    except TimeoutError:
        raise NoAnswer(f"{server.url} did not answer within {server.timeout:g} s") from None
    except ua.UaStatusCodeError as error:
        raise refusal(server, error.code) from None
    except socket.gaierror:
        raise Failure(f"cannot find the host {server.host}; check the name and the DNS server") from None
    except OSError as error:
        if error.errno:
            cause = os.strerror(error.errno).lower()
            raise Failure(f"cannot reach {server.url}: {cause}; check the server and the network") from None
        raise Failure(f"{server.url} closed the connection") from None
    except Exception as error:
        detail = str(error) if isinstance(error, Malformed) else f"{type(error).__name__}: {error}"[:200]
        raise Failure(f"{server.url} sent an answer that cannot be used ({detail})") from None


def refusal(server: Server, status: int) -> Failure:
    name = status_name(status)
    if name in _LOGIN:
        who = f"the login {server.username!r}" if server.username else "a client without a login"
        return LoginRefused(f"{server.url} refuses {who} ({name}); check username and password", name)
    if name in ("BadTooManySessions", "BadTcpServerTooBusy", "BadMaxConnectionsReached"):
        advice = "; all its sessions are taken, so close another client or raise its limit"
    elif name == "BadCertificateTimeInvalid":
        advice = f"; check its clock, and the dates of bedwatch's certificate with {trust_command(server)}"
    elif name.startswith("BadCertificate") or name == "BadSecurityChecksFailed":
        advice = f"; {untrusted(server)}"
    else:
        advice = ""
    return Failure(f"{server.url} answered {name}{advice}", name)
