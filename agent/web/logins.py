"""Checks passwords, at a limited rate, and keeps the console's sessions."""

import asyncio
import hashlib
import hmac
import logging
import math
import secrets
import time
from collections import deque

from agent.daemon.daemon import Daemon
from agent.web import passwords
from agent.web.request import Problem

log = logging.getLogger(__name__)

WINDOW = 60.0
FAILURES_FOR_USER, FAILURES_FOR_ADDRESS, FAILURES_IN_ALL = 5, 20, 100
SESSION_DAYS = 30
SESSIONS_FOR_USER = 20


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


class Logins:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._failures: deque[tuple[float, str, str]] = deque()
        self._proven: dict[str, bytes] = {}
        """A keyed digest of each user's last good password, so that a script's requests cost no scrypt."""
        self._key = secrets.token_bytes(32)
        self._hashing = asyncio.Lock()
        self._hashing_took = 0.0

    def _hash_of(self, name: str) -> str:
        user = self._daemon.config.web.users.get(name)
        return user.password_hash.get_secret_value() if user else passwords.NOBODY

    def _wait(self, most: int, address: str | None = None, name: str | None = None) -> int:
        """Seconds until fewer than `most` recent failures are of this address and name. None is any."""
        times = [at for at, a, n in self._failures if address in (None, a) and name in (None, n)]
        return math.ceil(times[-most] + WINDOW - time.monotonic()) if len(times) >= most else 0

    async def check(self, address: str, name: str, password: str) -> None:
        """Returns only if the password is that user's.

        Many people may share an address, as behind a proxy. So while an address or the whole agent is over
        its limit, a user who has not failed from there still has one try, and a wrong one is answered like
        any other refused attempt.
        """
        hashed = self._hash_of(name)
        proof = hmac.digest(self._key, f"{hashed}:{password}".encode(errors="replace"), "sha256")
        async with self._hashing:  # one at a time, so that guesses sent together are counted too
            while self._failures and time.monotonic() - self._failures[0][0] >= WINDOW:
                self._failures.popleft()
            crowded = max(self._wait(FAILURES_FOR_ADDRESS, address), self._wait(FAILURES_IN_ALL))
            wait = max(crowded, self._wait(FAILURES_FOR_USER, address, name))
            spared = not (self._wait(1, address, name) or self._wait(FAILURES_FOR_ADDRESS, name=name))
            checked = not wait or (spared and hashed != passwords.NOBODY)
            if checked and await self._is_right(name, password, hashed, proof):
                return
            if checked:
                self._failures.append((time.monotonic(), address, name))
                log.warning("A login from %s failed", address)
        if not wait:
            raise Problem(401, "the name or the password is wrong")
        if not checked:
            await asyncio.sleep(self._hashing_took)  # so that the time taken does not tell who is a user
        raise Problem(429, f"too many failed logins; try again in {wait} s", {"Retry-After": str(wait)})

    async def _is_right(self, name: str, password: str, hashed: str, proof: bytes) -> bool:
        if hmac.compare_digest(self._proven.get(name, b""), proof):
            return True
        began = time.monotonic()
        if right := await asyncio.to_thread(passwords.matches, password, hashed):
            self._proven[name] = proof
        self._hashing_took = time.monotonic() - began
        return right

    # Sessions are kept in the store, as digests, so that a screen on the wall outlasts a restart.

    def _sessions(self) -> dict[str, list[str]]:
        """By the digest of its token: the user, the digest of their hash then, and when it began."""
        kept: dict[str, list[str]] = self._daemon.store.kept.get("sessions", {})
        return kept

    def _valid(self, name: str, hash_digest: str, began: str) -> bool:
        fresh = time.time() - int(began) < SESSION_DAYS * 86400
        return fresh and hash_digest == _digest(self._hash_of(name))

    def open_session(self, name: str) -> str:
        token = secrets.token_urlsafe(32)
        sessions = {key: session for key, session in self._sessions().items() if self._valid(*session)}
        sessions[_digest(token)] = [name, _digest(self._hash_of(name)), str(int(time.time()))]
        for key in [key for key, session in sessions.items() if session[0] == name][:-SESSIONS_FOR_USER]:
            del sessions[key]
        self._daemon.store.keep({"sessions": sessions})
        return token

    def close_session(self, token: str) -> None:
        others = {key: session for key, session in self._sessions().items() if key != _digest(token)}
        self._daemon.store.keep({"sessions": others})

    def user_of(self, token: str) -> str | None:
        session = self._sessions().get(_digest(token))
        return session[0] if session and self._valid(*session) else None
