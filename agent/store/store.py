"""The daemon's side of the store.

Ticks and events are numbered in memory and committed on one thread, in one transaction a tick. Outputs
see them only after that. When the file cannot be written they wait in a bounded queue, and the outputs
read them from there, so a full disk or a damaged file stops neither monitoring nor notifications.
"""

import asyncio
import logging
import shutil
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakSet

from agent.alarms.event import Event
from agent.config.services import Storage
from agent.core.state import Tick
from agent.errors import UsageError, WorkError
from agent.store import upkeep
from agent.store.file import PRELOADED_EVENTS, Batch, Contents, HistoryFile
from agent.store.format import Damaged, is_damage
from agent.store.history import READ_ERRORS, History
from agent.store.kept import may_be_account
from agent.store.ledger import Ledger
from agent.store.lock import lock
from agent.store.log import Log

log = logging.getLogger(__name__)
T = TypeVar("T")

QUEUE_BYTES = 16e6
QUEUE_EVENTS = 10_000
PATIENCE = 3.0
"""Seconds that a tick waits for a stalled disk."""
UPKEEP_EVERY = 20.0
LEDGER_EVERY = 10.0
"""The ledger is saved this often. What is sent twice after a crash is identical, and so harmless."""
LOW_DISK = 50e6
NOTICE = 3600.0
"""How long a past loss stands as a fault."""
INFLUX_CURSOR = "cursor:influxdb"
"""The key of the last event that InfluxDB has."""
DAMAGED_KEPT = 1000
"""So many damaged rows are remembered by name, so that each is counted once."""


class Store:
    def __init__(self, data_dir: Path, limits: Storage) -> None:
        self.data_dir, self.limits = data_dir, limits
        self._lock = lock(data_dir)
        self._file = HistoryFile(data_dir, limits.max_size)
        self._notices: dict[str, tuple[float, str]] = {}
        try:
            contents = self._load()
        except BaseException:
            self._file.close()
            self._lock.close()
            raise
        self.kept, self.newest_at_start = contents.kept, contents.newest
        self.was_up_to_date = self._file.up_to_date
        self.ledger = Ledger(**self.kept["ledger"]) if "ledger" in self.kept else None
        """What InfluxDB is owed; None without one."""
        # After a spell on a full disk, a saved cursor can be ahead of the saved rows.
        self.ticks: Log[Tick] = Log(max(contents.last_tick, self.ledger.cursor if self.ledger else 0))
        cursors = [value for key, value in self.kept.items() if key.startswith("cursor:")]
        self.events = Log(max([contents.last_event, *cursors]), contents.events)
        self.size = self._file.size()
        self._dirty = set(self.kept)
        self._all_kept = True
        """The first write replaces all kept rows: damaged ones go, and those of format 1 gain a checksum."""
        self._refused: deque[tuple[int, str, str]] = deque(maxlen=1000)
        self._thread = ThreadPoolExecutor(1, "store")
        self._job: asyncio.Task[None] | None = None
        self._watchers: WeakSet[asyncio.Event] = WeakSet()
        self._problem: str | None = None
        self._upkeep_problem: str | None = None
        self._low_disk: str | None = None
        self._damage: BaseException | None = None
        self._upkeep_due = self._ledger_due = self._written = 0.0
        self._owed_after: int | None = None
        """Set if InfluxDB's account may have been in a damaged row: where a new one would begin."""
        self._losses_counted_through = 0
        self._mended_by: dict[str, int] = {}
        """For each damaged layout, the tick that will have stored it again if it is the present one."""
        self._make_up_for(contents)

    def _load(self) -> Contents:
        try:
            return self._file.load()
        except (sqlite3.Error, OSError) as error:
            if not is_damage(error):
                raise WorkError(f"cannot open the store {self._file.path}: {error}") from None
            self._note_damage(error, self._file.set_aside())
            return Contents()

    def _make_up_for(self, contents: Contents) -> None:
        """A damaged row may have held what an output is owed: better told twice than never."""
        keys = {row.removeprefix("kept ") for row in contents.damaged if row.startswith("kept ")}
        accounts = set(filter(may_be_account, keys))
        if accounts:
            self._owed_after = max(0, contents.first_tick - 1)
        lost_events = any(row.startswith("events ") for row in self._note_rows(contents.damaged))
        if lost_events or accounts - {"ledger", INFLUX_CURSOR}:
            self.was_up_to_date = False

    def discard(self, keys: Collection[str]) -> None:
        """Remove kept values that their reader could not take up, and count them as damaged."""
        self.keep(dict.fromkeys(keys))
        self._note_rows({f"kept {key}" for key in keys})

    def _note_rows(self, damaged: set[str]) -> list[str]:
        """Count the damaged rows that were not known, and return them."""
        known = self.kept.get("damaged", [])
        for layout in (row for row in damaged if row.startswith("layouts ")):
            self._mended_by.setdefault(layout, self.ticks.last + 2)  # the next one may be under way
            self._file.rewrite_layout()
        if new := sorted(damaged.difference(known)):
            self.keep({"damaged": (names := [*known, *new][:DAMAGED_KEPT])})
            count = f"{len(names)}{' or more' if len(names) == DAMAGED_KEPT else ''}"
            text = f"the store has damaged rows, which are skipped ({count} in all; the latest is {new[-1]})."
            log.error("%s", text[0].upper() + text[1:])
            self._notices["damaged_rows"] = time.monotonic(), f"{text} Check the disk."
        return new

    # Writing

    def keep(self, changes: Mapping[str, Any]) -> None:
        """Set plain JSON values that go with the next commit. None removes a key."""
        for key, value in changes.items():
            if self.kept.get(key) != value:
                self._dirty.add(key)
                self.kept[key] = value
                if value is None:
                    del self.kept[key]

    def owe_ticks(self, wanted: bool) -> None:
        """Begin, from the next tick on, or end the account of what InfluxDB is owed."""
        if self.ledger and not wanted:
            owed = self.ledger.count(self.ticks.last)
            owed += self.events.last - self.kept.get(INFLUX_CURSOR, self.events.last)
            self._count_dropped(owed, "[influxdb] was taken out of the config before it had its backlog")
        if wanted and self._owed_after is not None:
            self.keep({INFLUX_CURSOR: self.kept.get(INFLUX_CURSOR, 0)})
        after, self._owed_after = self.ticks.last if self._owed_after is None else self._owed_after, None
        self.ledger = (self.ledger or Ledger(after)) if wanted else None
        self._keep_ledger()

    def _keep_ledger(self) -> None:
        self.keep({"ledger": self.ledger and asdict(self.ledger)})
        self._ledger_due = time.monotonic() + LEDGER_EVERY

    def quarantine(self, when: int, lines: Iterable[tuple[str, str]]) -> None:
        """Keep lines that InfluxDB refused for good, each with its reason."""
        for line, reason in lines:
            self._refused.append((when, line, reason))
            self.keep({"refused": self.kept.get("refused", 0) + 1})
            self._notices["refused"] = (
                time.monotonic(),
                (
                    f"InfluxDB refused a line for good ({self.kept['refused']} in all): {reason}. "
                    "Mend the cause; the lines are kept in the store."
                ),
            )

    async def commit(
        self, tick: Tick | None = None, events: Iterable[Event] = (), *, durable: bool = False
    ) -> None:
        """Write these and all that is waiting. Events, and a `durable` commit, are safe from a power cut."""
        room = 1
        if tick is not None:
            self.ticks.add(tick)
            weight = tick.states.nbytes + tick.values.nbytes
            self._written += weight
            room = int(QUEUE_BYTES // (weight + 1000))
        for event in events:
            self.events.add(event)
        last_tick, last_event = self.ticks.last, self.events.last
        if await self._idle():
            self._job = asyncio.create_task(self._write(durable))
            await self._idle()
        self.ticks.head, self.events.head = max(self.ticks.head, last_tick), max(self.events.head, last_event)
        for watcher in self._watchers:
            watcher.set()
        lost = self.events.trim(PRELOADED_EVENTS, QUEUE_EVENTS)
        if tick is not None:
            lost += self.ticks.trim(4, room)
            self._start_upkeep(tick)
        self._count_dropped(lost, "the store cannot be written and the queue in memory is full")

    async def _idle(self) -> bool:
        """Wait for the thread. One that has already outlasted our patience is not waited for again."""
        stalled = "the disk does not answer"
        while self._job and not self._job.done():
            if self._problem == stalled or not (await asyncio.wait([self._job], timeout=PATIENCE))[0]:
                self._problem = stalled
                return False
        job, self._job = self._job, None
        if job:
            job.result()
        return True

    async def _on_thread(self, work: Callable[..., T], *args: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work, *args)

    async def _write(self, durable: bool) -> None:
        if time.monotonic() >= self._ledger_due:
            self._keep_ledger()
        try:
            if self._damage:
                await self._replace_file(self._damage)
            batch = Batch(
                self.ticks.between(self.ticks.saved, self.ticks.last, 10 if self._problem else 2000),
                self.events.between(self.events.saved, self.events.last, QUEUE_EVENTS),
                {key: self.kept.get(key) for key in self._dirty},
                list(self._refused),
                self.ticks.last,
                durable or self.events.saved < self.events.last,
                self._all_kept,
            )
            await self._on_thread(self._file.write, batch)
        except (sqlite3.Error, OSError, UsageError) as error:
            self._failed(error)
            return
        self.ticks.saved = batch.ticks[-1][0] if batch.ticks else self.ticks.saved
        self.events.saved = batch.events[-1][0] if batch.events else self.events.saved
        self._all_kept = False
        self._dirty -= {key for key, value in batch.kept.items() if self.kept.get(key) == value}
        for _ in batch.refused:
            self._refused.popleft()
        if self._problem:
            log.info("The store is being written again")
            self._problem = None

    def _failed(self, error: BaseException) -> None:
        if is_damage(error):
            self._damage = error
        elif self._problem != str(error):
            log.error("Cannot write the store: %s", error)
            self._problem = str(error)

    async def _replace_file(self, error: BaseException) -> None:
        self._note_damage(error, await self._on_thread(self._file.set_aside))
        if not self.data_dir.exists():
            gone, self._lock = self._lock, lock(self.data_dir)
            gone.close()
        self._damage = None
        self.keep({"damaged": None})
        self._dirty |= self.kept.keys()
        # What is still in memory goes into the new file.
        self.events.saved, self.ticks.saved = 0, self.ticks.last - len(self.ticks.items)
        self._count_dropped(
            self.ledger.strike(self.ticks.saved) if self.ledger else 0, "the store was damaged"
        )

    def _note_damage(self, error: BaseException, aside: Path | None) -> None:
        where = f"The damaged file is kept as {aside}" if aside else "The file is gone"
        text = f"the store was damaged ({error}). {where}, and a new history has begun. Check the disk."
        log.error("%s", text[0].upper() + text[1:])
        self._notices["store_damaged"] = time.monotonic(), text

    def _count_dropped(self, count: int, why: str) -> None:
        if count:
            self.keep({"dropped": self.dropped + count})
            self._notices["dropped"] = (
                time.monotonic(),
                f"data was dropped ({self.dropped} records in all): {why}.",
            )

    def _start_upkeep(self, tick: Tick) -> None:
        due = time.monotonic() >= self._upkeep_due or self._written > self.limits.max_size / 50
        if due and self._job is None:
            self._upkeep_due, self._written = time.monotonic() + UPKEEP_EVERY, 0
            self._job = asyncio.create_task(self._upkeep(tick))

    async def _upkeep(self, tick: Tick) -> None:
        # By the saved ledger, since a restart would ask again for whatever that one still owes.
        saved = self.kept.get("ledger")
        delivered = Ledger(**saved).delivered_through() if saved else self.ticks.last
        if self.ledger and self.size > upkeep.FILL * self.limits.max_size:
            delivered = self.ledger.delivered_through()

        damaged: set[str] = set()

        def work() -> upkeep.Outcome:
            if self._file.vanished():
                raise Damaged("it was deleted or replaced while in use")
            self.size, free = self._file.size(), shutil.disk_usage(self.data_dir).free
            low = f"only {free / 1e6:.0f} MB are free on the disk of {self.data_dir}. Free some space."
            self._low_disk = low if free < LOW_DISK else None
            with self._file.working():
                db = self._file.connection()
                return upkeep.run(db, self.limits, tick.layout.interval, tick.time, delivered, damaged)

        try:
            outcome = await self._on_thread(work)
        except (sqlite3.Error, OSError, UsageError) as error:
            self._damage = error if is_damage(error) else self._damage
            self._upkeep_problem = None if is_damage(error) else str(error)
            return
        self._upkeep_problem = None
        self._note_rows(damaged)
        owed = self.ledger.strike(outcome.removed_through) if self.ledger else 0
        self._count_dropped(owed, "InfluxDB has been away for longer than store.max_size holds")
        self._count_dropped(outcome.minutes_dropped, "store.max_size does not hold store.retention")

    async def close(self) -> None:
        self._keep_ledger()
        await self.commit(durable=True)
        while self.ticks.saved < self.ticks.last and not (self._problem or self._damage) and self.ticks.items:
            await self.commit(durable=True)
        if await self._idle():
            await self._on_thread(self._file.close)
        self._thread.shutdown(wait=False)
        self._lock.close()

    # Reading

    def watch(self) -> asyncio.Event:
        """An event that is set after each commit."""
        event = asyncio.Event()
        self._watchers.add(event)
        return event

    async def read(self, query: Callable[[History], T]) -> T:
        """Run a query on a thread and a connection of its own. It may raise READ_ERRORS."""

        def work() -> tuple[T, set[str]]:
            with History(self.data_dir) as history:
                return query(history), history.damaged

        before = self._notices.get("store_damaged")
        try:
            result, damaged = await asyncio.to_thread(work)
        except READ_ERRORS as error:
            if is_damage(error) and before == self._notices.get("store_damaged") and not self._problem:
                self._damage = error
            raise
        self._note_rows(damaged)
        return result

    async def _series(
        self, series: Log[T], stored: Callable[[History, int, int, int], list[tuple[int, T]]], *span: int
    ) -> list[tuple[int, T]]:
        after, last, most = span
        # Taken first: while the file is read, memory may move on and leave a hole between the two.
        recent, before_memory = series.between(*span), series.last - len(series.items)
        if after < min(before_memory, series.saved):
            found = await self.read(lambda history: stored(history, after, min(last, before_memory), most))
            return (found + recent)[:most]
        return recent

    async def ticks_after(self, after: int, last: int, most: int) -> list[tuple[int, Tick]]:
        """Up to `most` ticks numbered after `after` and through `last`, passing over dropped ones.

        A damaged one is passed over too, and counts as dropped: the output that is owed it never gets it.
        """
        lost, through, saved = 0, self._losses_counted_through, self.ticks.saved
        damaged: set[str] = set()

        def stored(history: History, after: int, last: int, most: int) -> list[tuple[int, Tick]]:
            nonlocal lost, through
            found = history.ticks_by_number(after, last, most)
            damaged.update(history.damaged)
            if damaged:
                since, until = max(after, through), found[-1][0] if len(found) == most else last
                lost = history.count_ticks(since, until) - sum(seq > since for seq, _ in found)
                through = max(through, until)
            return found

        ticks = await self._series(self.ticks, stored, after, last, most)
        if any(saved < self._mended_by.get(row, 0) for row in damaged):
            raise sqlite3.OperationalError("a damaged layout may be mended by the next ticks")
        self._losses_counted_through = through
        self._count_dropped(max(0, lost), "ticks that were still owed are damaged")
        return ticks

    async def events_after(self, after: int, most: int) -> list[tuple[int, Event]]:
        return await self._series(self.events, History.events_by_number, after, self.events.head, most)

    @property
    def writable(self) -> bool:
        return self._problem is None

    @property
    def dropped(self) -> int:
        return int(self.kept.get("dropped", 0))

    def faults(self) -> dict[str, str | None]:
        now = time.monotonic()
        faults: dict[str, str | None] = {
            k: text for k, (at, text) in self._notices.items() if now - at < NOTICE
        }
        if self._problem:
            faults["store"] = (
                f"the store in {self.data_dir} cannot be written ({self._problem}). Monitoring goes on and "
                "history waits in memory. Free some space, or check the disk."
            )
        elif self._upkeep_problem:
            faults["store"] = f"old history in {self.data_dir} cannot be thinned ({self._upkeep_problem})."
        if self._low_disk:
            faults["disk"] = None if self._problem else self._low_disk
        return faults
