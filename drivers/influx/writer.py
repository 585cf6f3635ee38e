"""Writes lines to InfluxDB until each is stored or refused for good.

Sending a point twice is harmless, so a rejected batch is divided and sent again until the lines at fault
stand alone. A line is given up only when the server has shown that it works: by naming what is wrong with
the data, or by storing another line and then rejecting this one again.
"""

import asyncio
from collections.abc import Sequence
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Literal, NamedTuple, Self

import aiohttp

from drivers.http import proxy_trouble
from drivers.influx import split, transport
from drivers.influx.answers import Rejection, WriteFailed, judge
from drivers.tls import client_context

__all__ = ["InfluxWriter", "Refused", "WriteFailed"]

MOST_BYTES = 4_000_000
"""Of one request, until a server asks for less."""
MOST_REJECTIONS = 100
"""In one call. The next call goes on where this one stopped."""
_MOST_REMEMBERED = 20_000
_MOST_ANSWER_BYTES = 2**16


class Refused(NamedTuple):
    line: str
    reason: str


class InfluxWriter:
    """An async context manager. Times in lines are milliseconds."""

    def __init__(
        self,
        *,
        url: str,
        api: Literal["v1", "v2"],
        bucket: str,
        org: str | None = None,
        token: str | None = None,
        username: str | None = None,
        password: str | None = None,
        ca_file: Path | str | None = None,
        timeout: float = 10.0,
    ) -> None:
        self._url, self._api, self._bucket, self._org = url.rstrip("/"), api, bucket, org
        self._token, self._username, self._password = token, username, password
        self._ca_file, self._timeout = ca_file, timeout
        self._open = AsyncExitStack()
        self._transport: transport.Post | None = None
        self._one_at_a_time = asyncio.Lock()
        self._most_bytes = MOST_BYTES
        self._rejections = 0
        self._last_stored: str | None = None
        self._settled: dict[str, str | None] = {}
        """The reason for each refused line and None for each stored one, of calls that have not returned."""

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self._transport = None
        await self._open.aclose()

    async def write(self, lines: Sequence[str]) -> list[Refused]:
        """Return the lines that are refused for good; the others are stored. Or raise WriteFailed."""
        async with self._one_at_a_time:
            if len(self._settled) > _MOST_REMEMBERED:
                self._settled = {line: self._settled[line] for line in lines if line in self._settled}
            self._rejections = 0
            await self._store([line for line in lines if line not in self._settled], alone=len(lines) == 1)
            refused = [Refused(line, reason) for line in lines if (reason := self._settled[line])]
            for line in lines:
                self._settled.pop(line, None)
            return refused

    async def _store(self, lines: list[str], alone: bool) -> None:
        start, most_bytes = 0, self._most_bytes
        while start < len(lines):
            batch = split.leading(lines, start, most_bytes)
            rejection = await self._send(batch)
            if rejection and rejection.too_large and len(batch) > 1:
                most_bytes = len("\n".join(batch).encode()) // 2
                continue
            if rejection is None:
                self._most_bytes = most_bytes  # Only a size that has worked is remembered.
            elif alone and rejection.unparsable:
                self._refuse(batch, rejection)
            else:
                # InfluxDB 1 and 2 fix a field's type for a span of time; their limits hit whole series.
                groups = split.by_shape(batch, by_time=rejection.type_conflict)
                if not rejection.names_the_data:
                    await self._require_working_server(rejection, lines)
                await self._isolate(groups, rejection)
            start += len(batch)

    async def _isolate(self, groups: list[list[str]], rejection: Rejection) -> None:
        """Settle every line of a batch that has just been rejected."""
        lines = [line for group in groups for line in group]
        dropped = rejection.dropped
        if dropped == len(lines) or (rejection.type_conflict and dropped is None and len(groups) == 1):
            self._refuse(lines, rejection)
        elif rejection.too_old and dropped and dropped < len(lines):
            lines.sort(key=split.time_of)
            self._refuse(lines[:dropped], rejection)
            await self._retry(split.by_shape(lines[dropped:]))  # The message may have hidden another fault.
        elif len(lines) > 1:
            for half in split.halves(groups):
                await self._retry(half)
        elif rejection.names_the_data:
            self._refuse(lines, rejection)
        else:
            await self._require_working_server(rejection, [])
            if again := await self._send(lines):
                await self._require_working_server(again, [])
                self._refuse(lines, again)

    async def _retry(self, groups: list[list[str]]) -> None:
        if self._rejections >= MOST_REJECTIONS:
            raise WriteFailed("InfluxDB rejects many lines; still sorting the good from the bad")
        if rejection := await self._send([line for group in groups for line in group]):
            await self._isolate(groups, rejection)

    async def _require_working_server(self, rejection: Rejection, lines: list[str]) -> None:
        """Raise unless the server takes a line that it took before, or one of a sample of `lines`."""
        shapes = [group[-1] for group in split.by_shape(lines)]
        sample = [*shapes[:: len(shapes) // 4 + 1], *lines[:: len(lines) // 3 + 1], *lines[-1:]]
        for line in dict.fromkeys([self._last_stored] if self._last_stored else sample):
            answer = await self._post([line])
            if answer is None or answer.names_the_data:
                self._last_stored = line
                return
        raise WriteFailed(
            f"InfluxDB rejects every line, so the fault is taken to be the server's ({rejection})"
        )

    def _refuse(self, lines: list[str], rejection: Rejection) -> None:
        self._settled.update(dict.fromkeys(lines, str(rejection)))

    async def _send(self, lines: list[str]) -> Rejection | None:
        rejection = await self._post(lines)
        if rejection:
            self._rejections += 1
        else:
            self._settled.update(dict.fromkeys(lines))
            self._last_stored = lines[-1]
        return rejection

    async def _post(self, lines: list[str]) -> Rejection | None:
        try:
            post = self._transport = self._transport or await self._connect()
            async with await post("\n".join(lines).encode()) as response:
                body = b""
                while part := await response.content.read(_MOST_ANSWER_BYTES - len(body)):
                    body += part
        except TimeoutError:
            raise WriteFailed(f"no answer from {self._url} within {self._timeout:g} s") from None
        except aiohttp.ClientSSLError as error:
            reason = f"TLS with {self._url} failed ({error.os_error}); check url, ca_file and the date"
            raise WriteFailed(reason, needs_operator=True) from None
        except (aiohttp.ClientError, OSError) as error:
            why = proxy_trouble(error) or getattr(error, "strerror", None) or type(error).__name__
            raise WriteFailed(f"cannot reach {self._url} ({why})") from None
        text = body.decode(errors="replace")
        if response.status not in (400, 422):  # These quote our lines, and are read for their wording.
            for secret in filter(None, (self._token, self._password)):
                text = text.replace(secret, "***")
        return judge(response.status, text, response.headers.get("Retry-After"))

    async def _connect(self) -> transport.Post:
        if not (self._token or self._password or "").isprintable():
            raise WriteFailed("the token or password holds a line break; correct it", needs_operator=True)
        try:
            tls = client_context(self._ca_file) if self._ca_file else None
        except OSError:
            raise WriteFailed(
                f"{self._ca_file} is no readable PEM certificate", needs_operator=True
            ) from None
        login = f"{self._username}:{self._password or ''}" if self._username else None
        if self._api == "v1":
            # InfluxDB 2 and 3 take a token as the password of any user.
            login = f"{self._username or 'token'}:{self._token}" if self._token else login
            opening = transport.version1(self._url, self._bucket, login, tls, self._timeout)
        else:
            # InfluxDB 1.8 takes "user:password" as a token.
            token = self._token or login
            opening = transport.version2(self._url, self._bucket, self._org, token, tls, self._timeout)
        try:
            return await self._open.enter_async_context(opening)
        except ValueError as error:
            raise WriteFailed(str(error), needs_operator=True) from None
