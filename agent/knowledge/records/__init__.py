"""What the plant has told bedwatch of its sludge. It is the only stored truth.

`journal` says what a record is, `file` and `format` keep it, and `counting` picks those that count. They come
from a person (`entries`, `taps`), a file (`logbook`) or the meters (`days`), and `flows` completes each
height from the `history`.
"""

from agent.knowledge.records.journal import CHANGES, MEASURING, OBSERVED, Entry, Fit, Journal, Kind, Point

__all__ = ["CHANGES", "MEASURING", "OBSERVED", "Entry", "Fit", "Journal", "Kind", "Point"]
