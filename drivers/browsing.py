"""What a driver hands to `bedwatch probe --browse`: the values that a connection offers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Query(NamedTuple):
    search: str = ""
    under: str = ""
    """Where to start, as a `Found.path`."""
    wait: float = 5.0
    """Seconds to listen, where values are pushed."""

    def matches(self, *texts: str) -> bool:
        """Whether each word of the search is in one of the texts, in any case."""
        whole = " ".join(texts).casefold()
        return all(word in whole for word in self.search.casefold().split())


class Found(NamedTuple):
    path: str
    """Its place among the others, with `/` between the levels."""
    keys: Mapping[str, str | int | bool] | None = None
    """The point's keys in a config, without the connection's name. None if it cannot be a signal."""
    value: float | str | None = None
    type: str = ""
    unit: str = ""
    fault: str | None = None


class Listing(NamedTuple):
    found: Sequence[Found]
    notes: Sequence[str] = ()
    """Sentences for the user, such as that the list is cut short."""


class BrowseError(Exception):
    """Nothing could be listed. The text says why."""
