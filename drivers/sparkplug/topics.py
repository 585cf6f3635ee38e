"""Sparkplug's topics: spBv1.0/group/kind/node, with /device for the kinds that begin with D."""

from typing import NamedTuple

from drivers.mqtt.topics import check_topic

NAMESPACE = "spBv1.0"
_LEVELS = {"NBIRTH": 4, "NDATA": 4, "NDEATH": 4, "DBIRTH": 5, "DDATA": 5, "DDEATH": 5}


class Address(NamedTuple):
    """Of an edge node."""

    group: str
    node: str

    def __str__(self) -> str:
        return f"{self.group}/{self.node}"

    @property
    def everything(self) -> str:
        """The filter for the node and all its devices, since one sequence number runs through them all."""
        return f"{NAMESPACE}/{self.group}/+/{self.node}/#"

    @property
    def commands(self) -> str:
        return f"{NAMESPACE}/{self.group}/NCMD/{self.node}"

    def part(self, device: str | None = None) -> str:
        """The name of the node, or of one of its devices, in an alarm."""
        return ".".join([*self, device] if device else self)


class Topic(NamedTuple):
    node: Address
    kind: str
    device: str | None = None


def parse_topic(topic: str) -> Topic | None:
    """None for what no edge node sends, such as a host's command or state."""
    levels = topic.split("/")
    if len(levels) < 4 or levels[0] != NAMESPACE or _LEVELS.get(levels[2]) != len(levels) or not all(levels):
        return None
    return Topic(Address(levels[1], levels[3]), levels[2], *levels[4:])


def check_id(name: str) -> str:
    """Return `name` if it can be the id of a group, node or device, else raise ValueError."""
    if not 0 < len(name) <= 256 or set(name) & set("/+#"):
        raise ValueError("must be one level of the topic: 1 to 256 characters, without /, + or #")
    return check_topic(name)
