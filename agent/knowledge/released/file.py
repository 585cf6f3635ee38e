"""Forwards to `agent.knowledge.records.file` and `format`."""

from agent.knowledge.records.file import read, write
from agent.knowledge.records.format import PATIENCE, SLUDGE_FILE, SLUDGE_MIGRATIONS

__all__ = ["PATIENCE", "SLUDGE_FILE", "SLUDGE_MIGRATIONS", "read", "write"]
