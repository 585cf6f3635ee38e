"""Lists a server's nodes for `bedwatch probe --browse`."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from asyncua import ua

from drivers.browsing import BrowseError, Found, Listing, Query
from drivers.opcua.address import DEEPEST, parse_path, path_text
from drivers.opcua.failures import Failure
from drivers.opcua.nodes import OBJECTS, Directory, NotFound
from drivers.opcua.session import Session, Unbrowsable, item
from drivers.opcua.settings import Point, Server
from drivers.opcua.values import is_good, reading_of, status_name
from drivers.opcua.wire import NUMBERS, Value

MOST_VISITED = 5000
"""Nodes whose children are asked for. Each is one request to the PLC."""
MOST_LISTED = 200

_SERVER = ua.NodeId(ua.Int32(ua.ObjectIds.Server))
_PROPERTY = ua.NodeId(ua.Int32(ua.ObjectIds.HasProperty))
_TYPES = {name for name, _ in NUMBERS.values()}


class _Entry(NamedTuple):
    path: tuple[str, ...]
    node: ua.NodeId
    is_variable: bool


async def browse(server: Server, query: Query) -> Listing:
    """The variables below `query.under` that match the search, nearest first."""
    try:
        start = parse_path(query.under) if query.under else ()
    except ValueError as error:
        raise BrowseError(f"--under {error}") from None
    try:
        session = await Session.open(server)
        try:
            return await _Survey(session, await Directory.of(session), query).listing(start)
        finally:
            await session.close()
    except (Failure, NotFound) as error:
        raise BrowseError(str(error)) from None


class _Survey:
    def __init__(self, session: Session, directory: Directory, query: Query) -> None:
        self._session, self._directory, self._query = session, directory, query
        self._notes: list[str] = []

    async def listing(self, start: tuple[str, ...]) -> Listing:
        node = await self._directory.follow(start)
        (kind,) = await self._session.read([item(node, ua.AttributeIds.NodeClass)])
        entries, unseen = await self._walk(_Entry(start, node, kind.content == ua.NodeClass.Variable))
        found = [await self._describe(entry) for entry in entries]
        if unseen:
            self._notes.append(
                "The list is cut short. Narrow it with --search, or with --under and a folder."
            )
            folders = dict.fromkeys(entry.path[: len(start) + 1] for entry in unseen if not entry.is_variable)
            found += [Found(path_text(path), type="folder") for path in list(folders)[:MOST_LISTED]]
        return Listing(sorted(found, key=lambda each: each.path), self._notes)

    async def _walk(self, start: _Entry) -> tuple[list[_Entry], Sequence[_Entry]]:
        """The matches, and what was not looked at. The Server object and properties are left out."""
        waiting, seen, visited = deque([start]), {start.node, OBJECTS, _SERVER}, 0
        matches: list[_Entry] = []
        while waiting and visited < MOST_VISITED and len(matches) < MOST_LISTED:
            entry, visited = waiting.popleft(), visited + 1
            if entry.is_variable and self._query.matches(path_text(entry.path), str(entry.node.Identifier)):
                matches.append(entry)
            for node, about in await self._children(entry) if len(entry.path) < DEEPEST else ():
                is_property = entry.is_variable and about.ReferenceTypeId == _PROPERTY
                if node not in seen and not is_property and about.BrowseName.Name:
                    seen.add(node)
                    path = (*entry.path, about.BrowseName.Name)
                    waiting.append(_Entry(path, node, about.NodeClass == ua.NodeClass.Variable))
        return matches, waiting

    async def _children(self, entry: _Entry) -> list[tuple[ua.NodeId, ua.ReferenceDescription]]:
        try:
            return await self._directory.children(entry.node)
        except Unbrowsable as error:
            if len(self._notes) < 10:
                self._notes.append(f"{path_text(entry.path) or 'Objects'} cannot be browsed: {error}.")
            return []

    async def _describe(self, entry: _Entry) -> Found:
        children = await self._children(entry)
        units = [node for node, about in children if about.BrowseName.Name == "EngineeringUnits"]
        value, *unit = await self._session.read([item(node) for node in (entry.node, *units[:1])])
        symbol = unit[0].content if unit and is_good(unit[0].status) else None
        found = Found(path_text(entry.path), type=value.type, unit=symbol if isinstance(symbol, str) else "")
        fault = None if status_name(value.status) == "Good" else status_name(value.status)
        if value.type not in _TYPES and (value.type != "null" or not fault):
            return found._replace(
                value=value.content if isinstance(value.content, str) else None, fault=fault
            )
        keys = await self._keys(entry, value)
        if isinstance(value.content, tuple):
            found = found._replace(type=f"{value.type}[{len(value.content)}]")
            value = value._replace(content=value.content[0] if value.content else None)
        if value.content is None:
            return found._replace(keys=keys, fault=fault)
        reading = reading_of(value, Point(type="bool" if value.type == "bool" else None, sentinels=()), 0)
        return found._replace(
            keys=keys, value=reading.value, fault=fault or (reading.fault or "").strip() or None
        )

    async def _keys(self, entry: _Entry, value: Value) -> dict[str, str | int | bool] | None:
        """A node's name lasts. Its number may change with the next download, so then the path is better."""
        address, keys = self._directory.address(entry.node), dict[str, str | int | bool]()
        if address and (isinstance(address.identifier, str) or not await self._leads_to(entry)):
            keys["node"] = str(address)
        elif await self._leads_to(entry):
            keys["path"] = path_text(entry.path)
        else:
            return None
        if isinstance(value.content, tuple):
            keys["index"] = 0
        if value.type in _TYPES and not value.type.startswith("float"):
            keys["type"] = value.type
        return keys

    async def _leads_to(self, entry: _Entry) -> bool:
        try:
            return await self._directory.follow(entry.path) == entry.node
        except NotFound:
            return False
