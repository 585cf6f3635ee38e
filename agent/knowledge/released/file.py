"""Forwards to `agent.knowledge.records.file`."""

from agent.knowledge.records.file import PATIENCE, SLUDGE_FILE, SLUDGE_MIGRATIONS, read, write

__all__ = ["PATIENCE", "SLUDGE_FILE", "SLUDGE_MIGRATIONS", "read", "write"]
