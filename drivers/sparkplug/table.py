"""The metrics of one node or device, as its birth defined them and its data has changed them."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass

from drivers.sparkplug.payload import Metric
from drivers.sparkplug.values import Sample, doubt, sample

LONGEST_NAME = 1024
"""With the names of the templates around it. A longer one is not read."""


class UnknownAlias(Exception):
    """Data carries a metric that cannot be told from the others."""


@dataclass
class Entry:
    datatype: int
    unit: str
    sample: Sample
    at: float
    """When the sample came, on the `time.monotonic` clock."""


class Table:
    """A template's member is named "instance/member". Only the `wanted` names are kept; None wants all."""

    def __init__(self, birth: Iterable[Metric], at: float, wanted: Container[str] | None = None) -> None:
        self.entries: dict[str, Entry] = {}
        self._wanted = wanted
        self._names: dict[int, str | None] = {}
        """By alias. None for one that the birth gave to several metrics."""
        self._templates: set[str] = set()
        self.define(birth, at)

    def define(self, metrics: Iterable[Metric], at: float) -> None:
        self._take(list(self._named(metrics, defining=True)), at, defining=True)

    def update(self, metrics: Iterable[Metric], at: float) -> None:
        """Raises UnknownAlias."""
        self._take(list(self._named(metrics, defining=False)), at, defining=False)

    def _named(
        self, metrics: Iterable[Metric], *, defining: bool, prefix: str = "", around: Metric | None = None
    ) -> Iterator[tuple[str, Metric]]:
        """Each metric with its whole name. `around` is a template in doubt, which passes to its members."""
        for metric in metrics:
            if metric.historical and not defining:
                continue
            if metric.name:
                name = (prefix + metric.name)[: LONGEST_NAME + 1]
            elif defining:
                continue
            elif metric.alias is None or not (name := self._names.get(metric.alias) or ""):
                raise UnknownAlias(
                    "a metric with neither name nor alias"
                    if metric.alias is None
                    else f"the alias {metric.alias}, which its birth does not give to one metric"
                )
            if defining and metric.alias is not None and self._names.setdefault(metric.alias, name) != name:
                self._names[metric.alias] = None
            if around:
                metric = metric._replace(
                    historical=around.historical, null=around.null, quality=around.quality
                )
            if len(name) <= LONGEST_NAME:
                yield name, metric
            if metric.members:
                doubted = metric if doubt(metric) else None
                yield from self._named(metric.members, defining=defining, prefix=f"{name}/", around=doubted)

    def _take(self, named: list[tuple[str, Metric]], at: float, *, defining: bool) -> None:
        newest: dict[str, Metric] = {}
        for name, metric in named:
            if not defining and (fault := doubt(metric)) and name in self._templates:
                self._void_members(name, fault, at)
            if defining and metric.members is not None:
                self._templates.add(name)
            if (self._wanted is None or name in self._wanted) and not _is_older(metric, newest.get(name)):
                newest[name] = metric
        for name, metric in newest.items():
            if defining:
                self.entries[name] = Entry(metric.datatype, metric.unit, sample(metric, 0), at)
            elif entry := self.entries.get(name):
                entry.sample, entry.at = sample(metric, entry.datatype), at

    def _void_members(self, template: str, fault: str, at: float) -> None:
        for name, entry in self.entries.items():
            if name.startswith(f"{template}/"):
                entry.sample, entry.at = Sample(None, fault), at


def _is_older(metric: Metric, other: Metric | None) -> bool:
    """Of two samples in one message. Between messages only their order counts, as a node's clock can jump."""
    if other is None or metric.historical != other.historical:
        return other is not None and metric.historical
    return bool(metric.timestamp and other.timestamp and metric.timestamp < other.timestamp)
