"""Forwards to `agent.knowledge.estimate.fit`."""

from agent.knowledge.estimate.fit import (
    REPEAT,
    ROWS_THAT_CHECK_EACH_OTHER,
    STRIKES,
    learn,
)
from agent.knowledge.estimate.result import PUBLISHED, Expected, Learnt, expected

__all__ = [
    "PUBLISHED",
    "REPEAT",
    "ROWS_THAT_CHECK_EACH_OTHER",
    "STRIKES",
    "Expected",
    "Learnt",
    "expected",
    "learn",
]
