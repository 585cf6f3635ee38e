"""Polls the points of one server in one session, and makes a new session when that one fails."""

import asyncio
from collections import Counter
from collections.abc import Hashable, Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from time import monotonic

from asyncua import ua

from drivers.backoff import Backoff
from drivers.opcua.failures import Failure, LoginRefused, NoAnswer, trust_command
from drivers.opcua.nodes import Directory, NotFound
from drivers.opcua.session import STATE, Session, item
from drivers.opcua.settings import Point, Server
from drivers.opcua.values import CUT_OFF, GONE, is_good, reading_of, status_name
from drivers.opcua.wire import Value
from drivers.reading import Reading, Sink

RESOLVE_EVERY = 60.0
"""Seconds. A download to a PLC can move nodes and leave the session standing."""
OVERDUE = 2.0
"""Seconds without an answer after which the server is named as the cause of values that go stale."""
EXPIRY_NOTICE = timedelta(days=60)

_STATES = {state.value: state.name for state in ua.ServerState}


class OpcUaSource:
    """A `drivers.reading.Source`. Polls that come during a cycle share the one cycle that follows it."""

    def __init__(self, server: Server, points: Mapping[Hashable, Point], sink: Sink) -> None:
        self._server, self._points, self._sink = server, points, sink
        self._name = f"opcua.{server.name}"
        self._session: Session | None = None
        self._nodes: dict[Hashable, ua.NodeId] = {}
        self._missing: dict[Hashable, str] = {}
        self._resolve_at, self._searches = 0.0, Backoff(1, RESOLVE_EVERY)
        self._connect_at, self._failure = 0.0, ""
        # Some servers lock an account after a few wrong passwords.
        self._attempts, self._logins = Backoff(0.25, 5), Backoff(5, 300)
        self._wanted, self._next_done = asyncio.Event(), asyncio.Event()
        self._busy_since: float | None = None
        self._polls_waiting = 0
        self._expires: datetime | None = None
        self._counts = Counter(cycles=0, sessions=0, timeouts=0, failures=0)

    async def run(self) -> None:
        task = asyncio.current_task()
        try:
            while not (task and task.cancelling()):  # in Python 3.11, asyncua can swallow a cancellation
                await self._turn()
            raise asyncio.CancelledError
        finally:
            self._busy_since = None
            await self._drop()

    async def poll(self) -> None:
        self._wanted.set()
        if self._busy_since is not None:
            self._polls_waiting += 1
            # From the second poll on, so that the last cycle's readings have been used.
            if self._polls_waiting > 1 and monotonic() - self._busy_since > OVERDUE:
                self._unreachable(self._failure or f"{self._server.url} is not answering")
        await self._next_done.wait()

    def counters(self) -> dict[str, int]:
        return dict(self._counts)

    def faults(self) -> dict[str, str | None]:
        """What will stop the readings unless somebody acts."""
        if self._expires is None or self._expires - datetime.now(UTC) > EXPIRY_NOTICE:
            return {}
        renew = f"{trust_command(self._server)[:-1]} --renew`"
        return {
            self._name: f"bedwatch's OPC UA certificate is valid only until {self._expires:%Y-%m-%d}; "
            f"{'replace cert_file' if self._server.cert_file else f'run {renew}'}, "
            "have the server trust the new one, and restart bedwatch"
        }

    async def _turn(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(self._session.idle_until - monotonic() if self._session else None):
                await self._wanted.wait()
        self._busy_since, self._polls_waiting = monotonic(), 0
        if self._wanted.is_set():
            self._wanted.clear()
            done, self._next_done = self._next_done, asyncio.Event()
            try:
                await self._cycle()
            finally:
                done.set()
        elif self._session:
            try:
                await self._session.read([STATE])
            except Failure:
                await self._drop()
        self._busy_since = None

    async def _cycle(self) -> None:
        self._counts["cycles"] += 1
        if self._session:
            try:
                return await self._read(self._session)
            except Failure as failure:
                # A session that ended between two polls need not cost a reading: a new one follows at once.
                await self._fail(failure, pause=isinstance(failure, NoAnswer))
        if monotonic() < self._connect_at:
            return self._unreachable(self._failure)
        try:
            self._session = await Session.open(self._server)
            self._counts["sessions"] += 1
            self._expires = self._session.own.certificate.not_valid_after_utc if self._session.own else None
            self._resolve_at = 0.0
            self._searches.reset()
            await self._read(self._session)
        except Failure as failure:
            await self._fail(failure, pause=True)

    async def _fail(self, failure: Failure, *, pause: bool) -> None:
        self._counts["timeouts" if isinstance(failure, NoAnswer) else "failures"] += 1
        self._failure = str(failure)
        self._unreachable(self._failure)
        await self._drop()
        if pause:
            backoff = self._logins if isinstance(failure, LoginRefused) else self._attempts
            self._connect_at = monotonic() + backoff.next()

    async def _drop(self) -> None:
        session, self._session = self._session, None
        if session:
            await session.close()

    def _unreachable(self, why: str, *, void: bool = False) -> None:
        for key in self._points:
            self._sink(key, Reading(None, monotonic(), why, self._name, void=void))

    async def _resolve(self, session: Session) -> None:
        directory = await Directory.of(session)
        self._nodes, self._missing = {}, {}
        for key, point in self._points.items():
            try:
                self._nodes[key] = (
                    directory.node_id(point.node) if point.node else await directory.follow(point.path)
                )
            except NotFound as error:
                self._missing[key] = f"{point} is not found: {error}"
        self._resolve_at = monotonic() + RESOLVE_EVERY

    async def _read(self, session: Session) -> None:
        if resolving := monotonic() >= self._resolve_at:
            await self._resolve(session)
        by_path = [key for key in self._nodes if self._points[key].path]
        items = [item(node, index=self._points[key].index) for key, node in self._nodes.items()]
        items += [item(self._nodes[key], ua.AttributeIds.BrowseName) for key in by_path]
        at = monotonic()
        state, *values = await session.read([STATE, *items])
        self._failure = ""
        self._attempts.reset()
        self._logins.reset()
        if is_good(state.status) and isinstance(state.content, int) and state.content != 0:
            self._resolve_at = 0.0
            said = _STATES.get(state.content, state.content)
            return self._unreachable(f"{self._server.url} is in the state {said}, and not running", void=True)
        faults = dict(self._missing)
        for key, name in zip(by_path, values[len(self._nodes) :], strict=True):
            if self._has_moved(self._points[key], name):
                faults[key] = f"{self._points[key]} has moved on the server, and is being looked for"
        for key, value in zip(self._nodes, values, strict=False):
            if key not in faults:
                self._deliver(key, value, at)
        for key, fault in faults.items():
            self._sink(key, Reading(None, at, fault))
        if not faults:
            self._searches.reset()
        elif resolving:
            self._resolve_at = monotonic() + self._searches.next()
        elif faults.keys() - self._missing.keys():
            self._resolve_at = min(self._resolve_at, at + 1)
        return None

    @staticmethod
    def _has_moved(point: Point, name: Value) -> bool:
        return name.content != point.path[-1] if is_good(name.status) else status_name(name.status) in GONE

    def _deliver(self, key: Hashable, value: Value, at: float) -> None:
        reading = reading_of(value, self._points[key], at)
        if status_name(value.status) in CUT_OFF:
            reading = reading._replace(unreachable=self._name, void=True)
        self._sink(key, reading)
