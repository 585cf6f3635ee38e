"""Adapts `agent.knowledge.wording.status`."""

from collections.abc import Mapping

from agent.config.root import Config
from agent.knowledge.records.journal import Journal
from agent.knowledge.wording.status import (
    count,
    fit_object,
    fitted_range,
    in_use,
    known_object,
    orphan_warning,
)

__all__ = ["count", "fit_object", "fitted_range", "in_use", "known_object", "orphans"]


def orphans(config: Config, journals: Mapping[str, Journal]) -> list[str]:
    used = (name for name, own in journals.items() if any(entry.undone_at is None for entry in own.entries))
    return [orphan_warning(name) for name in used if name not in config.reactors]
