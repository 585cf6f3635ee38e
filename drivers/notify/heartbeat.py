"""One heartbeat."""

import asyncio
from pathlib import Path

from drivers import http
from drivers.notify.failures import SendFailed
from drivers.notify.trust import named_ca
from drivers.tls import client_context


async def ping(url: str, timeout: float = 10.0, ca_file: Path | None = None) -> None:
    """Fetch a heartbeat URL. Raises SendFailed unless the answer is in the 200s."""
    import aiohttp

    tls = None
    if url.lower().startswith("https"):  # To read the system's CAs takes long enough to delay a tick.
        tls = await asyncio.to_thread(lambda: named_ca(ca_file) or client_context())
    try:
        session = http.session(url, timeout, tls)
    except ValueError as error:
        raise SendFailed(str(error)) from None
    try:
        async with session, session.get(url, allow_redirects=False) as response:
            status = response.status
    except TimeoutError:
        raise SendFailed(f"no answer within {timeout:g} s") from None
    except aiohttp.ClientSSLError:
        raise SendFailed("TLS failed; check its certificate and the date") from None
    except (aiohttp.ClientError, OSError, ValueError) as error:
        raise SendFailed(f"cannot reach it ({http.proxy_trouble(error) or type(error).__name__})") from None
    if not 200 <= status < 300:
        raise SendFailed(f"it answered HTTP {status}")
