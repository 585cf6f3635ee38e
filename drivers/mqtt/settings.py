"""What the driver needs to know of a broker and of a point."""

import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path

from drivers.mqtt.paths import JsonPath
from drivers.tls import client_context


@dataclass(frozen=True)
class Tls:
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    def context(self) -> ssl.SSLContext:
        """Read the files. This is done for each connection, so a renewed certificate needs no restart."""
        context = client_context(self.ca_file)
        if self.cert_file:
            # Without a password OpenSSL would ask for one on the terminal when the key is encrypted.
            context.load_cert_chain(self.cert_file, self.key_file, password="")
        return context


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    client_id: str
    version5: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: Tls | None = None
    keepalive: int = 15
    timeout: float = 10.0
    max_payload: int = 65536


@dataclass(frozen=True)
class Online:
    """Where a sender says that it lives, and its last will says that it does not."""

    topic: str
    path: JsonPath | None
    good: tuple[str, ...]
    """In lower case."""


@dataclass(frozen=True)
class Point:
    topic: str
    path: JsonPath | None = None
    time_path: JsonPath | None = None
    timezone: tzinfo | None = None
    clock_tolerance: float = 5.0
    status_path: JsonPath | None = None
    status_good: tuple[bool | int | str, ...] = ()
    skip_missing: bool = False
    scale: float = 1.0
    offset: float = 0.0
    sentinels: tuple[float, ...] = ()
    status_optional: bool = False
    where: tuple[tuple[JsonPath, str], ...] = ()
    hex: bool = False
    words: Mapping[str, float] = field(default_factory=dict, hash=False)
    online: Online | None = None
    on_change: bool = False
