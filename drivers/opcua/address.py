"""The two ways to name a node that outlast a server's restart: an id with a namespace URI, and a path."""

import base64
import re
from collections.abc import Iterable
from typing import NamedTuple, Self
from uuid import UUID

STANDARD = "http://opcfoundation.org/UA/"
"""Namespace 0 of every server."""
LONGEST = 4096
DEEPEST = 32

_NODE = re.compile(r"(?:nsu=(?P<uri>[^;]+);|ns=(?P<index>\d{1,5});)?(?P<kind>[isgb])=(?P<id>.+)", re.DOTALL)
_PATH_PART = re.compile(r"&([&/])|(/)|(.)", re.DOTALL)


class Node(NamedTuple):
    namespace: str
    identifier: int | str | UUID | bytes

    @classmethod
    def parse(cls, text: str) -> Self:
        """From `nsu=URI;s=NAME`, or `i=`, `g=` or `b=`. In the URI, `;` is `%3B` and `%` may be `%25`."""
        match = _NODE.fullmatch(text) if len(text) <= LONGEST else None
        if match is None:
            raise ValueError('must be like "nsu=urn:plant;s=feed" or "nsu=urn:plant;i=1001"')
        if int(match["index"] or 0):
            raise ValueError(
                f"ns={match['index']} can mean another namespace after the server restarts; "
                "write nsu= and the namespace's URI, as `bedwatch probe --browse` prints it"
            )
        uri = re.sub("%3[Bb]|%25", lambda found: chr(int(found[0][1:], 16)), match["uri"] or STANDARD)
        return cls(uri, _identifier(match["kind"], match["id"]))

    def __str__(self) -> str:
        own = self.identifier
        kind = {int: "i", str: "s", UUID: "g", bytes: "b"}[type(own)]
        text = f"{kind}={base64.b64encode(own).decode() if isinstance(own, bytes) else own}"
        uri = re.sub("%(?=3[Bb]|25)", "%25", self.namespace).replace(";", "%3B")
        return text if self.namespace == STANDARD else f"nsu={uri};{text}"


def _identifier(kind: str, text: str) -> int | str | UUID | bytes:
    if kind == "s":
        return text
    if kind == "i":
        if not re.fullmatch("[0-9]{1,10}", text) or int(text) >= 2**32:
            raise ValueError("i= needs a whole number below 4294967296; a name goes after s=")
        return int(text)
    try:
        return UUID(text) if kind == "g" else base64.b64decode(text, validate=True)
    except ValueError:
        raise ValueError(f"{kind}= needs {'a GUID' if kind == 'g' else 'base64'}") from None


def parse_path(text: str) -> tuple[str, ...]:
    """The browse names below the Objects folder. Within a name, `&/` is `/` and `&&` is `&`."""
    names = [""]
    for escaped, slash, plain in _PATH_PART.findall(text[:LONGEST]):
        if slash:
            names.append("")
        else:
            names[-1] += escaped or plain
    if not all(names) or len(names) > DEEPEST or len(text) > LONGEST:
        raise ValueError(f'must be 1 to {DEEPEST} names with / between them, like "PLC_1/Flows/Feed"')
    return tuple(names)


def path_text(names: Iterable[str]) -> str:
    return "/".join(re.sub("&(?=[&/]|$)|/", r"&\g<0>", name) for name in names)
