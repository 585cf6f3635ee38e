"""One HTTP write, by either API."""

import base64
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

import aiohttp

from drivers import http
from drivers.tls import client_context

Post = Callable[[bytes], Awaitable[aiohttp.ClientResponse]]
"""Sends lines with times in milliseconds. It follows no redirect: a login page would answer 200."""


@asynccontextmanager
async def version1(
    url: str, database: str, login: str | None, tls: ssl.SSLContext | None, timeout: float
) -> AsyncIterator[Post]:
    """`login` is "user:password"."""
    headers = {"Content-Type": "text/plain; charset=utf-8"}
    if login:
        headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
    # "database/policy" names a retention policy, as it does in the v2 API of InfluxDB 1.8.
    name, _, policy = database.partition("/")
    query = {"db": name, "precision": "ms"} | ({"rp": policy} if policy else {})
    async with http.session(url, timeout, tls) as session:
        yield lambda body: session.post(
            f"{url}/write", params=query, data=body, headers=headers, allow_redirects=False
        )


@asynccontextmanager
async def version2(
    url: str, bucket: str, org: str | None, token: str | None, tls: ssl.SSLContext | None, timeout: float
) -> AsyncIterator[Post]:
    from influxdb_client.client.influxdb_client_async import InfluxDBClientAsync
    from influxdb_client.service.write_service import WriteService

    client = InfluxDBClientAsync(
        url,
        token or "",
        timeout=round(timeout * 1000),
        ssl_context=tls or client_context(),
        proxy=http.proxy_for(url),
        allow_redirects=False,
    )
    async with client:
        # The client's `write_api` hides the status of an answer in the 200s; the service under it does not.
        service = WriteService(client.api_client)  # type: ignore[no-untyped-call]
        yield lambda body: service.post_write_async(  # type: ignore[no-untyped-call]
            org or "-", bucket, body, precision="ms", _preload_content=False, _return_http_data_only=True
        )
