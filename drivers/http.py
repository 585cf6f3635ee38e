"""The way out for an HTTP call: through the proxy that the environment names, trusting the right CAs."""

import ipaddress
import ssl
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from drivers.tls import client_context

if TYPE_CHECKING:
    from aiohttp import ClientSession


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def proxy_for(url: str) -> str | None:
    """By HTTP_PROXY, HTTPS_PROXY and NO_PROXY. It may hold a password. Raises ValueError for a bad one.

    requests decides, since it does so for Apprise: aiohttp's own rules know no networks in NO_PROXY.
    """
    from urllib.request import getproxies

    if not getproxies():
        return None
    from requests.utils import get_environ_proxies, select_proxy

    if not (proxy := select_proxy(url, get_environ_proxies(url))):
        return None
    proxy = proxy if "://" in proxy else f"http://{proxy}"
    try:
        parts = urlsplit(proxy)
        if is_loopback(urlsplit(url).hostname or "") and not is_loopback(parts.hostname or ""):
            return None  # To another machine, this address would mean itself.
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return proxy
    except ValueError:  # Its message may quote the password.
        pass
    raise ValueError("the proxy in the environment is no http:// or https:// address")


def session(url: str, timeout: float, tls: ssl.SSLContext | None = None) -> "ClientSession":
    """For calls to the server of `url`. Without `tls` it trusts the system's CAs."""
    import aiohttp

    proxy = proxy_for(url)
    if tls is None and any(urlsplit(address).scheme == "https" for address in (url, proxy or "")):
        tls = client_context()
    return aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(ssl=tls or True), proxy=proxy, timeout=aiohttp.ClientTimeout(timeout)
    )


def proxy_trouble(error: BaseException) -> str | None:
    """Words for an error of aiohttp's that is the proxy's doing, without the proxy's address."""
    import aiohttp

    if isinstance(error, aiohttp.ClientHttpProxyError):
        return f"the proxy answered HTTP {error.status}"
    return "the proxy does not answer" if isinstance(error, aiohttp.ClientProxyConnectionError) else None
