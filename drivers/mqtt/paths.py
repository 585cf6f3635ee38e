"""Paths into a JSON document: `data.flow`, `values[0].v`, `values[id=FT101].v`, `[*].flow`, `["a.b"]`."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

_STEP = re.compile(
    r"""\.(?P<key>[^.\[\]]+)
      | \[(?P<index>[0-9]{1,9})\]
      | \[(?P<every>\*)\]
      | \[(?P<quote>["'])(?P<quoted>.*?)(?P=quote)\]
      | \[(?P<field>[^=\[\]"'?@]+)=(?P<mark>["']?)(?P<wanted>[^=\]"']+)(?P=mark)\]""",
    re.VERBOSE,
)


class BadPayload(ValueError):
    """A payload that holds no usable number; the message says why."""


class Missing(BadPayload):
    """Sound JSON that lacks the path."""


class Members(dict[str, Any]):
    """A JSON object that knows which of its keys came more than once."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        super().__init__()
        self.repeated: set[str] = set()
        for key, value in pairs:
            if key in self:
                self.repeated.add(key)
            self[key] = value


class Match(NamedTuple):
    """Picks from a list the objects whose `field` is `wanted`."""

    field: str
    wanted: str

    def fits(self, item: Any) -> bool:
        found = item.get(self.field) if isinstance(item, dict) else None
        return self == EVERY or (type(found) in (str, int) and str(found) == self.wanted)


EVERY = Match("", "")
Choice = dict[tuple[str | int | Match, ...], Any]
"""One sample among several: the item that is meant, by the steps that lead to it."""


@dataclass(frozen=True)
class JsonPath:
    text: str
    steps: tuple[str | int | Match, ...]

    @classmethod
    def parse(cls, text: str) -> "JsonPath":
        rest = text[1:] if text.startswith(("$.", "$[")) else text if text.startswith("[") else f".{text}"
        steps: list[str | int | Match] = []
        while rest:
            if not (step := _STEP.match(rest)):
                raise ValueError(
                    f"{text!r} is no path; write it like data.flow, values[0].v or values[id=FT101].v"
                )
            if step["index"]:
                steps.append(int(step["index"]))
            elif step["every"]:
                steps.append(EVERY)
            elif step["field"]:
                steps.append(Match(step["field"].strip(), step["wanted"].strip()))
            else:
                steps.append(step["key"] or step["quoted"])
            rest = rest[step.end() :]
        return cls(text, tuple(steps))

    def samples(self, document: Any) -> list[Choice]:
        """Each way through the lists on the path. Of `[*]`, only the items that have the rest of it."""
        ways: list[tuple[Any, Choice]] = [(document, {})]
        picks = [i for i, step in enumerate(self.steps, 1) if isinstance(step, Match)]
        if not picks:
            return [{}]
        needed = len(self.steps) if self.steps[picks[-1] - 1] == EVERY else picks[-1]
        for i, step in enumerate(self.steps[:needed], 1):
            ways = [
                (child, choice | {self.steps[:i]: child} if i in picks else choice)
                for node, choice in ways
                for child in _children(node, step)
            ]
        return [choice for _, choice in ways]

    def find(self, node: Any, choice: Choice | None = None) -> Any:
        for i, step in enumerate(self.steps, 1):
            found = [choice[self.steps[:i]]] if choice and self.steps[:i] in choice else _children(node, step)
            if not found:
                keys = (
                    f" (found {', '.join(map(repr, node)):.100})" if isinstance(node, dict) and node else ""
                )
                raise Missing(f"the payload has no {self.text}{keys}")
            if len(found) > 1 or (isinstance(node, Members) and step in node.repeated):
                raise BadPayload(f"the payload has {self.text} more than once")
            node = found[0]
        return node


def _children(node: Any, step: str | int | Match) -> list[Any]:
    if isinstance(node, dict):
        return [node[step]] if step in node else []
    if not isinstance(node, list):
        return []
    if isinstance(step, Match):
        return [item for item in node if step.fits(item)]
    if isinstance(step, str) and not re.fullmatch("[0-9]{1,9}", step):
        return []
    return node[int(step) : int(step) + 1]
