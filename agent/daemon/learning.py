"""Gives the daemon its knowledge of the sludge, also when the file that holds it is lost."""

import asyncio
from typing import NamedTuple

from agent.config.reactor import Reactor
from agent.config.root import Config
from agent.core.knowledge import Knowledge
from agent.errors import UsageError, WorkError
from agent.knowledge.estimate.stored import is_current, knowledge_of
from agent.knowledge.records import file
from agent.knowledge.records.format import SLUDGE_FILE, revision
from agent.knowledge.records.journal import Fit, Journal
from agent.knowledge.records.reactor import Subject
from agent.knowledge.wording.status import behind_warning, orphan_warning
from agent.store.store import Store


class Held(NamedTuple):
    """What the daemon holds of one reactor's records."""

    version: object
    journal: Journal | None
    """None if it could not be read."""
    subject: Subject
    known: Knowledge
    stale: bool
    """The records must be fitted again."""

    @property
    def reactor(self) -> Reactor:
        return self.subject.reactor

    @classmethod
    def of(cls, subject: Subject, version: object, journal: Journal | None) -> "Held":
        reactor = subject.reactor
        if journal is None:
            return cls(version, None, subject, Knowledge(reactor.bed(), doubtful=True), False)
        if journal.fit and journal.fit.result:
            journal = Journal(fit=journal.fit)  # the entries are not needed
        stale = not is_current(reactor, journal.fit, subject.alarm_heights)
        return cls(version, journal, subject, knowledge_of(reactor, journal), stale)


class Found(NamedTuple):
    """One look at the file."""

    revision: object
    exists: bool
    held: dict[str, Held]
    orphans: list[str]
    fault: str | None
    mark: list[int] | None = None
    """See `file.mark`. None if the file could not be read."""


class KnowledgeKeeper:
    """Falling back to the config in silence could lower a calibrated bed, and so clear a real alarm.

    A reactor's Knowledge stays the same object until its records or its config change.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._had_file = bool(store.kept.get("has_sludge_file"))
        self._mark: list[int] = store.kept.get("sludge_mark", [0])
        self._revision: object = None
        self._orphans: list[str] = []
        self.held: dict[str, Held] = {}
        self.fault: str | None = None
        self.deferring = False
        """While set, fits that bedwatch made by itself are left for later, to be taken up together."""

    def changed(self, config: Config) -> bool:
        return revision(config.agent.data_dir) != self._revision

    def load(self, config: Config) -> dict[str, Knowledge]:
        return self.take(self._look(config))

    async def look(self, config: Config) -> Found:
        """Reads what has changed, beside the ticks. Nothing is different until it is given to `take`."""
        return await asyncio.to_thread(self._look, config)

    def take(self, found: Found) -> dict[str, Knowledge]:
        """A restart goes on with the file as it was last found, or without one."""
        self._store.keep(
            {"has_sludge_file": found.exists} | ({"sludge_mark": found.mark} if found.mark else {})
        )
        self._revision, self.held, self.fault = found.revision, found.held, found.fault
        if not found.fault:
            self._had_file, self._orphans, self._mark = found.exists, found.orphans, found.mark or [0]
        return {name: held.known for name, held in self.held.items()}

    def hold(self, name: str, fitted_from: Held, fit: Fit) -> None:
        """Go on with a fit that could not be stored."""
        if self.held.get(name) is fitted_from:
            self.held = self.held | {
                name: Held.of(fitted_from.subject, fitted_from.version, Journal(fit=fit))
            }

    def faults(self) -> dict[str, str | None]:
        faults: dict[str, str | None] = {f"records.{name}": orphan_warning(name) for name in self._orphans}
        for name, held in self.held.items():
            if words := behind_warning(held.subject, held.known):
                faults[f"records.{name}"] = words
        return faults | ({"calibration": self.fault} if self.fault else {})

    def _look(self, config: Config) -> Found:
        data_dir, before = config.agent.data_dir, self.held
        seen, path = revision(data_dir), data_dir / SLUDGE_FILE
        exists, mark = not isinstance(seen, int), None
        subjects = {name: Subject.of(config, name) for name in config.reactors}
        try:
            mark = file.mark(data_dir)
            if self._had_file and not exists:
                raise WorkError(f"{path} is gone. Restore it, or restart to go on without it")
            if not file.has_reached(data_dir, self._mark):
                raise WorkError(
                    f"{path} lacks records that it had, as an older copy would. "
                    "Restore the newest, or restart to go on with this one"
                )
            heads = file.heads(data_dir)
            versions = {name: heads[name].version if name in heads else None for name in config.reactors}
            fresh = {name for name in config.reactors if self._is_news(before.get(name), heads.get(name))}
            journals = file.read(data_dir, only=fresh)
            held = {
                name: Held.of(subject, versions[name], journals[name])
                if name in fresh
                else _under(subject, before[name])
                for name, subject in subjects.items()
            }
        except (UsageError, WorkError) as error:
            fault = f"{str(error).rstrip('.')}. Beds whose calibration is not in memory are degraded."
            held = {name: _under(subject, before.get(name)) for name, subject in subjects.items()}
            return Found(seen, exists, held, [], fault, mark)
        return Found(seen, exists, held, file.orphans(heads, config.reactors), None, mark)

    def _is_news(self, held: Held | None, head: file.Head | None) -> bool:
        if held is None or held.journal is None:
            return True
        if head and head.automatic and self.deferring:
            return False
        return held.version != (head and head.version)


def _under(subject: Subject, held: Held | None) -> Held:
    """What is in memory, under the present config."""
    if held is None:
        return Held.of(subject, None, None)
    return held if held.subject == subject else Held.of(subject, held.version, held.journal)
