"""Changes to a reactor's journal. Each refits, and stores the entry and the fit in one transaction."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

from agent.errors import UsageError, WorkError
from agent.knowledge.estimate.fit import learn
from agent.knowledge.estimate.result import Outcome
from agent.knowledge.records import file
from agent.knowledge.records.counting import Standing, knowledge_of
from agent.knowledge.records.heights import samples_of
from agent.knowledge.records.journal import Entry, Fit, Journal, Kind
from agent.knowledge.records.reactor import Subject
from agent.knowledge.records.settings import basis_of

ATTEMPTS = 10


def now() -> int:
    return round(time.time() * 1000)


def new_entry(subject: Subject, kind: Kind, user: str, when: int | None = None, **more: Any) -> Entry:
    moment = now()
    more = {key: printable(value) if isinstance(value, str) else value for key, value in more.items()}
    return Entry(
        kind=kind,
        time=moment if when is None else when,
        recorded_at=moment,
        user=printable(user),
        basis=basis_of(subject.reactor),
        **more,
    )


def printable(text: str) -> str:
    """On one line, and harmless in a terminal."""
    return "".join(sign if sign.isprintable() else " " for sign in text).strip()


def journal_of(subject: Subject) -> Journal:
    return file.read(subject.data_dir, points=True)[subject.name]


def present(subject: Subject) -> Outcome:
    """The calibration as it stands."""
    return _change(subject, lambda journal: None, "", "", save=False)


def add(
    subject: Subject, entry: Entry, *, save: bool = True, check: Callable[[Standing], None] | None = None
) -> Outcome:
    """Measurements that are all recorded already add nothing. `check` may refuse, from what stands now."""

    def added(journal: Journal) -> Entry | None:
        numbered = replace(entry, id=journal.next_id)
        was = Standing(subject.reactor, journal.entries)
        if check:
            check(was)
        if entry.points and journal.fit and not was.problem(journal.fit.basis):
            then = Standing(subject.reactor, (*journal.entries, numbered))
            if _heights(was) == _heights(then):
                return None
        return numbered

    return _change(subject, added, entry.user, "entry", save=save)


def restart(subject: Subject, kind: Literal["refit", "reset"], user: str, *, save: bool = True) -> Outcome:
    """Take the records over to the present config, or set them aside."""

    def check(standing: Standing) -> None:
        if not standing.live:
            raise UsageError(f"{subject.name} has no records to {kind}; see `bedwatch calibrate --list`")

    return add(subject, new_entry(subject, kind, user), save=save, check=check)


def _heights(standing: Standing) -> list[str]:
    points = (sample.point for sample in samples_of(standing))
    return [
        f"{p.time} {p.height:.6g} {p.error:.3g} {p.u_l:.4g} {p.u_g:.4g} {p.temperature:.1f}" for p in points
    ]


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


def _change(
    subject: Subject, change: Callable[[Journal], Entry | None], user: str, cause: str, *, save: bool
) -> Outcome:
    """The fit runs without a lock, and again if somebody else has written meanwhile."""
    reactor = subject.reactor
    for _ in range(ATTEMPTS):
        journal = journal_of(subject)
        entry = change(journal)
        before, was = knowledge_of(reactor, journal), Standing(reactor, journal.entries)
        if entry is None:
            return Outcome(None, False, before, before, was, was, learn(was, subject.limit))
        entries = tuple(({e.id: e for e in journal.entries} | {entry.id: entry}).values())
        standing = Standing(reactor, entries)
        _check_amounts(subject, was, standing)
        learnt = learn(standing, subject.limit)
        fit = Fit(
            time=now(),
            user=user,
            cause=f"{cause} {entry.id}",
            basis=standing.basis,
            calibration=learnt.known.bed.calibration,
            measured_at=learnt.known.measured_at,
            mismatch=learnt.known.mismatch,
        )
        if not save or file.write(subject.data_dir, subject.name, journal, entry, fit):
            after = knowledge_of(reactor, Journal(entries, fit))
            return Outcome(entry, save, before, after, was, standing, learnt)
    raise WorkError(f"others keep writing to {subject.data_dir / file.SLUDGE_FILE}; nothing was recorded")


def _check_amounts(subject: Subject, was: Standing, standing: Standing) -> None:
    if standing.applied == was.applied:
        return
    if any(standing.is_empty_at(entry.time) for entry in standing.applied) and not was.is_empty_at():
        raise UsageError(
            f"by the records, that would leave {subject.name} with no sludge. Check the volume; or, if the "
            "sludge has grown, measure the settled bed and correct settled_bed_height"
        )
    top = subject.reactor.separator_height
    if standing.settled_at() >= top and standing.settled_at() > was.settled_at():
        raise UsageError(
            f"that would put the settled bed at {standing.settled_at():.2f} m, past the separator at "
            f"{top:g} m; check the volume"
        )
