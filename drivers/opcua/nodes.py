"""Finds the node that an address means in this session."""

from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any, Self, cast

from asyncua import ua

from drivers.opcua.address import Node, path_text
from drivers.opcua.failures import Failure
from drivers.opcua.session import Session, Unbrowsable, item
from drivers.opcua.values import is_good, status_name

OBJECTS = ua.NodeId(ua.Int32(ua.ObjectIds.ObjectsFolder))


class NotFound(Exception):
    """The text says which part of the address is missing."""


class Directory:
    """A server's namespaces and folders at one moment. It is never kept from one session to the next."""

    def __init__(self, session: Session, namespaces: Sequence[str]) -> None:
        self._session, self._namespaces = session, namespaces
        self._children: dict[ua.NodeId, list[tuple[ua.NodeId, ua.ReferenceDescription]]] = {}

    @classmethod
    async def of(cls, session: Session) -> Self:
        (found,) = await session.read([item(ua.ObjectIds.Server_NamespaceArray)])
        if not is_good(found.status) or found.type != "text" or not isinstance(found.content, tuple):
            raise Failure(f"{session.server.url} does not list its namespaces ({status_name(found.status)})")
        return cls(session, found.content)

    def node_id(self, node: Node) -> ua.NodeId:
        if node.namespace not in self._namespaces:
            raise NotFound(
                f"the server has no namespace {node.namespace}{_hint(node.namespace, self._namespaces)}"
            )
        return _node_id(node.identifier, self._namespaces.index(node.namespace))

    def address(self, node: ua.NodeId) -> Node | None:
        known = node.NamespaceIndex < len(self._namespaces) and self._namespaces[node.NamespaceIndex]
        return (
            Node(known, cast(Any, node.Identifier))
            if known and node.Identifier not in (None, "", b"")
            else None
        )

    async def children(self, parent: ua.NodeId) -> list[tuple[ua.NodeId, ua.ReferenceDescription]]:
        """Those on this server, each once."""
        if parent not in self._children:
            found = {}
            for child in await self._session.children(parent):
                target, uri = child.NodeId, getattr(child.NodeId, "NamespaceUri", None)
                if not getattr(target, "ServerIndex", 0) and (not uri or uri in self._namespaces):
                    index = self._namespaces.index(uri) if uri else target.NamespaceIndex
                    found[_node_id(target.Identifier, index)] = child
            self._children[parent] = list(found.items())
        return self._children[parent]

    async def follow(self, path: Sequence[str]) -> ua.NodeId:
        """By names alone, so that a path needs no namespace. Two nodes of one name are never chosen from."""
        node = OBJECTS
        for depth, name in enumerate(path):
            place = path_text(path[:depth]) or "the Objects folder"
            try:
                children = await self.children(node)
            except Unbrowsable as error:
                raise NotFound(f"{place} cannot be browsed: {error}") from None
            matches = [child for child, about in children if about.BrowseName.Name == name]
            if len(matches) > 1:
                raise NotFound(f"{place} has {len(matches)} nodes named {name!r}; give node instead of path")
            if not matches:
                names = [about.BrowseName.Name or "" for _, about in children]
                raise NotFound(f"{place} has no {name!r}{_hint(name, names)}")
            node = matches[0]
        return node


def _node_id(identifier: Any, namespace: int) -> ua.NodeId:
    return ua.NodeId(identifier, ua.Int16(namespace))


def _hint(word: str, choices: Sequence[str]) -> str:
    close = get_close_matches(word[:100], [choice[:100] for choice in choices[:500]], n=1)
    return f"; did you mean {close[0]!r}?" if close else ""
