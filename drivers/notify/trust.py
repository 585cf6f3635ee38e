"""Gives Apprise's connections the rules of `drivers.tls`.

Apprise takes no TLS context, and its mail service no CA file. Its services make their own contexts, by way
of several libraries, and all meet in `SSLContext.wrap_socket`. So that method is wrapped. The wrapper acts
only on a thread that is inside `trusting`, and leaves a URL with `verify=no` alone.
"""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, wraps
from pathlib import Path
from typing import Any

from drivers.notify.failures import SendFailed
from drivers.tls import client_context, same_on_every_python

_sending: ContextVar[bool] = ContextVar("sending", default=False)
_named: ContextVar[ssl.SSLContext | None] = ContextVar("named", default=None)


def named_ca(ca_file: Path | None) -> ssl.SSLContext | None:
    """The file is read for each message, so a renewed one needs no restart."""
    try:
        return client_context(ca_file) if ca_file else None
    except OSError:
        raise SendFailed(f"{ca_file} is no readable PEM certificate") from None


@cache
def install() -> None:
    wrap_socket = ssl.SSLContext.wrap_socket

    @wraps(wrap_socket)
    def with_our_rules(context: ssl.SSLContext, *args: Any, **options: Any) -> ssl.SSLSocket:
        if _sending.get() and context.verify_mode != ssl.CERT_NONE:
            if named := _named.get():
                context = named
            else:
                same_on_every_python(context).load_default_certs()  # beside those that the library brings
        return wrap_socket(context, *args, **options)

    ssl.SSLContext.wrap_socket = with_our_rules  # type: ignore[method-assign,assignment]


@contextmanager
def trusting(ca_file: Path | None) -> Iterator[None]:
    """Trust the CAs in `ca_file`, or else the system's too. It needs `install`."""
    named, sending = _named.set(named_ca(ca_file)), _sending.set(True)
    try:
        yield
    finally:
        _named.reset(named)
        _sending.reset(sending)
