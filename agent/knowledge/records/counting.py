"""Which entries of a journal count under the present config, and the bed that follows from them."""

from collections.abc import Sequence
from dataclasses import replace

from agent.config.reactor import Reactor
from agent.core.predictor import Knowledge
from agent.knowledge.records.journal import CHANGES, MEASURING, Entry, Journal
from agent.knowledge.records.settings import Basis, basis_of, differences, same
from models.bed import Bed

LEAST_SETTLED = 0.01
"""The share of the configured settled height below which the recorded withdrawals cannot be true."""

_REMEDY = (
    "`bedwatch calibrate --refit` keeps the records under the new config, and "
    "`bedwatch calibrate --reset` starts afresh"
)


class Standing:
    def __init__(self, reactor: Reactor, entries: Sequence[Entry]) -> None:
        self.reactor, self.basis = reactor, basis_of(reactor)
        active = [entry for entry in entries if entry.undone_at is None]
        start = max((i + 1 for i, entry in enumerate(active) if entry.kind == "reset"), default=0)
        self.live = active[start:]
        """The entries since the last reset that are not undone."""

        self._series, self._measured_under = _newest_series(self.live)
        current = not differences(self._measured_under or self.basis, self.basis)
        self.measuring = self._series if current else []
        """The entries whose heights count."""

        self.applied = _changes_on_top_of(reactor.settled_bed_height, self.live)
        self.absorbed = [e for e in self.live if e.kind in CHANGES and e not in self.applied]
        """Sludge changes that a later edit of `settled_bed_height` is taken to include."""

    def settled_at(self, time: float = float("inf")) -> float:
        """The settled height at a time, by default the present."""
        volume = sum(entry.volume for entry in self.applied if entry.time <= time)
        volume -= sum(entry.volume for entry in self.absorbed if entry.time > time)
        return self.reactor.settled_bed_height + volume / self.reactor.cross_section

    def is_empty_at(self, time: float = float("inf")) -> bool:
        return self.settled_at(time) < LEAST_SETTLED * self.reactor.settled_bed_height

    def bed(self) -> Bed:
        """With the present amount of sludge, before any calibration."""
        bed = self.reactor.bed()
        if self.is_empty_at():
            return bed
        return replace(bed, settled_height=min(self.settled_at(), bed.separator_height))

    def changed_since(self, fitted_under: Basis) -> list[str]:
        """What in the config has changed under the measurements."""
        if not self._series or not self._measured_under:
            return []
        return differences(self._measured_under, self.basis) or differences(fitted_under, self.basis)

    def problem(self, fitted_under: Basis) -> str | None:
        """Why records are not in use although nobody has set them aside, as a clause."""
        clauses = []
        if changed := self.changed_since(fitted_under):
            clauses.append(f"the config has changed ({', '.join(changed)}), so the calibration is not used")
        before = self.live[-1].basis["settled_bed_height"] if self.live else None
        edited = before and not same(before, self.reactor.settled_bed_height)
        if before and edited and _changes_on_top_of(before, self.live):
            clauses.append(
                f"settled_bed_height was edited from {before:g} m to {self.reactor.settled_bed_height:g} m, "
                "so the sludge recorded as added or withdrawn is not applied on top of it"
            )
        if self.is_empty_at():
            return (
                "the recorded withdrawals exceed the sludge in a tank of this size, so they are not applied; "
                "`bedwatch calibrate --reset` starts afresh"
            )
        return f"{'; '.join(clauses)}. {_REMEDY}" if clauses else None


def _newest_series(entries: Sequence[Entry]) -> tuple[list[Entry], Basis | None]:
    """The last run of measurements under one config, and that config. A refit takes in all before it."""
    series: list[Entry] = []
    basis = None
    for position, entry in enumerate(entries):
        if entry.kind == "refit":
            series, basis = [e for e in entries[:position] if e.kind in MEASURING], entry.basis
        elif entry.kind in MEASURING:
            series = [] if basis and differences(basis, entry.basis) else series
            series.append(entry)
            basis = entry.basis
    return series, basis


def _changes_on_top_of(settled_height: float, entries: Sequence[Entry]) -> list[Entry]:
    """The sludge changes recorded since the config's settled height has had this value."""
    changes = []
    for entry in reversed(entries):
        if not same(entry.basis["settled_bed_height"], settled_height):
            break
        if entry.kind in CHANGES:
            changes.append(entry)
    return changes[::-1]


def knowledge_of(reactor: Reactor, journal: Journal) -> Knowledge:
    fit = journal.fit
    if fit is None:
        return Knowledge(reactor.bed())
    standing = Standing(reactor, journal.entries)
    if problem := standing.problem(fit.basis):
        return Knowledge(standing.bed(), None, problem)
    return Knowledge(replace(standing.bed(), calibration=fit.calibration), fit.measured_at, fit.mismatch)
