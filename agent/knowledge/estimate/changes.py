"""Changes to a reactor's journal. Each fits again, and stores the change and the fit in one transaction."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from agent.core.knowledge import Knowledge
from agent.errors import UsageError, WorkError
from agent.knowledge.estimate import guards
from agent.knowledge.estimate.fit import fit_of, learn
from agent.knowledge.estimate.result import Learnt, Outcome
from agent.knowledge.estimate.stored import as_of, is_current, knowledge_of
from agent.knowledge.records import file
from agent.knowledge.records.counting import Counted, identity, records_in
from agent.knowledge.records.days import condensed, thinned
from agent.knowledge.records.entries import new_entry, printable, sensor_fault
from agent.knowledge.records.flows import signals_of
from agent.knowledge.records.format import SLUDGE_FILE
from agent.knowledge.records.journal import DAY, Entry, Fit, Journal, now
from agent.knowledge.records.reactor import Subject

ATTEMPTS = 10
"""A fit runs without a lock, and again if somebody else has written meanwhile."""


class NotStored(WorkError):
    """There is a new fit, but the file could not take it."""

    def __init__(self, why: object, fit: Fit) -> None:
        super().__init__(str(why))
        self.fit = fit


def journal_of(subject: Subject) -> Journal:
    return file.read(subject.data_dir, points=True, only=[subject.name])[subject.name]


def current(subject: Subject, journal: Journal) -> Journal:
    """With a fit under the present config, made in memory if need be. It needs all the records."""
    if is_current(subject.reactor, journal.fit, subject.alarm_heights):
        return journal
    return replace(journal, fit=_fitted(subject, journal, "", "the config")[2])


def present(subject: Subject) -> Outcome:
    """The calibration as it stands."""
    return _change(subject, lambda journal: None, "", "", save=False)


def add(
    subject: Subject,
    entry: Entry,
    *,
    save: bool = True,
    check: Callable[[Counted], None] | None = None,
    force: bool = True,
) -> Outcome:
    """Records that are all there already add nothing. `check` may refuse, from what counts now.

    Without `force`, a volume that is large or repeated is refused.
    """

    def added(journal: Journal) -> Entry | None:
        numbered = replace(entry, id=journal.next_id)
        was = Counted(subject.reactor, journal.entries)
        if check:
            check(was)
        if not force:
            guards.check_repeat(subject, was, numbered)
        then = Counted(subject.reactor, (*journal.entries, numbered))
        return None if records_in(entry) and _contents(was) == _contents(then) else numbered

    return _change(subject, added, entry.user, "entry", save=save, force=force)


def restart(subject: Subject, kind: Literal["refit", "reset"], user: str, *, save: bool = True) -> Outcome:
    """Fit the records again, with a published model's constants too; or set them aside."""
    journal = journal_of(subject)
    counted = Counted(subject.reactor, journal.entries, journal.days)
    if not (counted.live or counted.levels):
        raise UsageError(f"{subject.name} has no records to {kind}; see `bedwatch calibrate --list`")
    return add(subject, new_entry(subject, kind, user), save=save)


def doubt_sensor(subject: Subject, since: str, user: str, *, save: bool = True) -> Outcome:
    """Set the level sensor's readings aside, from `since` until now."""
    if not signals_of(subject.reactor, "bed_level") and not _counted(subject, journal_of(subject)).levels:
        raise UsageError(f"{subject.name} has no level sensor, and no readings of one")
    return add(subject, sensor_fault(subject, since, user), save=save)


def _contents(counted: Counted) -> list[object]:
    points = (point for _, point in counted.heights)
    flows = [f"{p.error:.3g} {p.u_l:.4g} {p.u_g:.4g} {p.temperature:.1f}" for p in points]
    return [*flows, *(identity(record) for _, record in counted.records)]


def undo(subject: Subject, number: int | None, user: str, *, save: bool = True) -> Outcome:
    """By default the newest entry that stands."""

    def undone(journal: Journal) -> Entry:
        standing = [entry for entry in journal.entries if entry.undone_at is None]
        entry = _pick(subject, journal, standing, number, "undo", "is undone already")
        return replace(entry, undone_at=now(), undone_by=user)

    return _change(subject, undone, user, "undo of entry", save=save)


def redo(subject: Subject, number: int | None, user: str, *, save: bool = True) -> Outcome:
    """By default the entry that was undone last."""

    def restored(journal: Journal) -> Entry:
        undone = sorted((e for e in journal.entries if e.undone_at), key=lambda e: e.undone_at or 0)
        entry = _pick(subject, journal, undone, number, "redo", "is not undone")
        return replace(entry, undone_at=None, undone_by=None)

    return _change(subject, restored, user, "redo of entry", save=save)


def _pick(
    subject: Subject, journal: Journal, choices: list[Entry], number: int | None, verb: str, otherwise: str
) -> Entry:
    found = [entry for entry in choices if number in (None, entry.id)]
    if found:
        return found[-1]
    if number is None:
        raise UsageError(f"{subject.name} has nothing to {verb}")
    if any(entry.id == number for entry in journal.entries):
        raise UsageError(f"entry {number} {otherwise}")
    raise UsageError(f"{subject.name} has no entry {number}; see `bedwatch calibrate --list`")


def carry_over(subject: Subject, old_name: str, user: str, *, save: bool = True) -> Outcome:
    """Make the records that are kept under `old_name` this reactor's."""
    for _ in range(ATTEMPTS):
        journals = file.read(subject.data_dir, points=True, only=[subject.name, old_name])
        own, old = journals[subject.name], journals[old_name]
        if old.fit is None:
            raise UsageError(f"there are no records under the name {old_name!r}; see `bedwatch check`")
        kept = [entry.id for entry in own.entries if entry.undone_at is None]
        if kept and any(entry.id > kept[0] for entry in old.entries):
            raise UsageError(
                f"{subject.name} had records of its own while {old_name} was in use, so it is another reactor"
            )
        earlier = (
            day for day in old.days if not any(d.start < day.end and day.start < d.end for d in own.days)
        )
        entries = tuple(sorted((*old.entries, *own.entries), key=lambda entry: entry.id))
        both = Journal(entries, days=thinned([*earlier, *own.days]))
        counted, learnt, fit = _fitted(subject, both, printable(user), f"renamed from {old_name}")
        if not save or file.write(
            subject.data_dir, subject.name, own, None, fit, days=both.days, taking=(old_name, old)
        ):
            before, after = _known(subject, own), as_of(learnt.known, now())
            return Outcome(None, save, before, after, _counted(subject, own), counted, learnt)
    raise _crowded(subject)


def bring_up_to_date(subject: Subject, until: int | None = None) -> None:
    """Store a fit under the present config. With `until`, condense the history before that time first."""
    for _ in range(ATTEMPTS):
        journal = journal_of(subject)
        new = journal if until is None else _with_history(subject, journal, until)
        if new == journal and is_current(subject.reactor, journal.fit, subject.alarm_heights):
            return
        fit = _fitted(subject, new, "", "the config" if new == journal else "the history")[2]
        try:
            if file.write(subject.data_dir, subject.name, journal, None, fit, days=new.days):
                return
        except WorkError as error:
            raise NotStored(error, fit) from None
    raise _crowded(subject)


def _with_history(subject: Subject, journal: Journal, until: int) -> Journal:
    measured = [point.time for _, point in _counted(subject, journal).heights]
    since = 0 if signals_of(subject.reactor, "bed_level") else min(measured, default=until + DAY)
    bed = as_of(knowledge_of(subject.reactor, journal), until).bed
    days = condensed(subject, bed, journal.days, since, until)
    return replace(journal, days=days) if measured or any(day.level for day in days) else journal


def _counted(subject: Subject, journal: Journal) -> Counted:
    """A clock that ran ahead for a while may have left days that are yet to come."""
    return Counted(subject.reactor, journal.entries, [day for day in journal.days if day.start <= now()])


def _fitted(subject: Subject, journal: Journal, user: str, cause: str) -> tuple[Counted, Learnt, Fit]:
    counted = _counted(subject, journal)
    learnt = learn(counted, subject.alarm_heights)
    return counted, learnt, fit_of(counted, learnt, user, cause, subject.alarm_heights)


def _known(subject: Subject, journal: Journal) -> Knowledge:
    return as_of(knowledge_of(subject.reactor, current(subject, journal)), now())


def _change(
    subject: Subject,
    change: Callable[[Journal], Entry | None],
    user: str,
    cause: str,
    *,
    save: bool,
    force: bool = True,
) -> Outcome:
    for _ in range(ATTEMPTS):
        journal = journal_of(subject)
        entry = change(journal)
        if entry is None:
            was, learnt, _fit = _fitted(subject, journal, user, cause)
            known = as_of(learnt.known, now())
            return Outcome(None, False, known, known, was, was, learnt)
        entries = tuple(({e.id: e for e in journal.entries} | {entry.id: entry}).values())
        changed = replace(journal, entries=entries)
        counted, learnt, fit = _fitted(subject, changed, user or "unknown", f"{cause} {entry.id}")
        before, after = _known(subject, journal), as_of(learnt.known, now())
        outcome = Outcome(entry, save, before, after, _counted(subject, journal), counted, learnt)
        guards.check_amounts(subject, outcome, force=force)
        if not save or file.write(subject.data_dir, subject.name, journal, entry, fit):
            return outcome
    raise _crowded(subject)


def _crowded(subject: Subject) -> WorkError:
    return WorkError(f"others keep writing to {subject.data_dir / SLUDGE_FILE}; nothing was recorded")
