"""Adapts `agent.knowledge.estimate.changes`, whose outcomes hold no `Standing`."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import ParamSpec

from agent.knowledge.estimate import changes
from agent.knowledge.estimate.changes import ATTEMPTS, journal_of
from agent.knowledge.estimate.result import Outcome
from agent.knowledge.records.entries import new_entry, printable
from agent.knowledge.records.journal import Entry, now
from agent.knowledge.records.reactor import Subject
from agent.knowledge.released._standing import Standing

__all__ = [
    "ATTEMPTS", "Outcome", "add", "journal_of", "new_entry", "now", "present", "printable", "redo", "restart",
    "undo",
]  # fmt: skip

_P = ParamSpec("_P")


def _with_standings(change: Callable[_P, Outcome]) -> Callable[_P, Outcome]:
    @wraps(change)
    def adapted(*args: _P.args, **kwargs: _P.kwargs) -> Outcome:
        outcome = change(*args, **kwargs)
        return replace(outcome, was=Standing.of(outcome.was), standing=Standing.of(outcome.standing))

    return adapted


present, restart = _with_standings(changes.present), _with_standings(changes.restart)
undo, redo = _with_standings(changes.undo), _with_standings(changes.redo)


def add(
    subject: Subject, entry: Entry, *, save: bool = True, check: Callable[[Standing], None] | None = None
) -> Outcome:
    adapted = (lambda counted: check(Standing.of(counted))) if check else None
    return _with_standings(changes.add)(subject, entry, save=save, check=adapted)
