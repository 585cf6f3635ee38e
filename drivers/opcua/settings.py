"""What the driver needs to know of a server and a point."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from drivers.opcua.address import Node, path_text

Security = Literal["encrypt", "sign", "none"]
Type = Literal[
    "bool", "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"
]  # fmt: skip

MAX_REPLY = 2**20
"""Bytes."""


@dataclass(frozen=True)
class Server:
    name: str
    host: str
    port: int
    url: str
    folder: Path
    """Where bedwatch's certificate and the trusted ones are kept."""
    security: Security = "encrypt"
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    allow_plain_password: bool = False
    cert_file: Path | None = None
    key_file: Path | None = None
    timeout: float = 10.0

    @property
    def needs_trust(self) -> bool:
        """A password that is encrypted for an unknown server is not protected."""
        return self.security != "none" or bool(self.password and not self.allow_plain_password)


@dataclass(frozen=True)
class Point:
    node: Node | None = None
    path: tuple[str, ...] = ()
    index: int | None = None
    type: Type | None = None
    """None for any number."""
    scale: float = 1.0
    offset: float = 0.0
    sentinels: tuple[float, ...] | None = None
    """None for the extremes of an integer type."""
    words: Mapping[str, float] = field(default_factory=dict)
    accept_override: bool = False

    def __str__(self) -> str:
        return str(self.node or path_text(self.path)) + ("" if self.index is None else f"[{self.index}]")
