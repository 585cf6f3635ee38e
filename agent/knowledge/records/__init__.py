"""What the plant has told bedwatch of its sludge, and how that is stored. It is the only stored truth."""

from agent.knowledge.records.journal import CHANGES, MEASURING, OBSERVED, Entry, Fit, Journal, Kind, Point

__all__ = ["CHANGES", "MEASURING", "OBSERVED", "Entry", "Fit", "Journal", "Kind", "Point"]
