"""Forwards to `agent.knowledge.estimate.changes`."""

from agent.knowledge.estimate.changes import (
    ATTEMPTS,
    add,
    journal_of,
    new_entry,
    now,
    present,
    printable,
    redo,
    restart,
    undo,
)
from agent.knowledge.estimate.result import Outcome

__all__ = [
    "ATTEMPTS",
    "Outcome",
    "add",
    "journal_of",
    "new_entry",
    "now",
    "present",
    "printable",
    "redo",
    "restart",
    "undo",
]
