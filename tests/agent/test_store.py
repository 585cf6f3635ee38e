"""The store: what is committed comes back, whatever happens to the file."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from agent.config.services import Storage
from agent.core.state import COLUMN
from agent.errors import UsageError, WorkError
from agent.store import store as store_module
from agent.store.backup import back_up
from agent.store.codec import tick_bytes
from agent.store.history import History
from agent.store.ledger import Ledger
from agent.store.store import Store
from tests.support.agent import AREA, CALM, HIGH
from tests.support.core import START, Rig
from tests.support.store import fill, opened, sample, ticks

DAY = 86_400_000


@pytest.fixture
def eager_upkeep(monkeypatch):
    monkeypatch.setattr(store_module, "UPKEEP_EVERY", 0)


async def test_ticks_events_and_kept_values_outlive_the_process(tmp_path):
    written = ticks(20, lambda t: float("nan") if t == 2 else HIGH)
    async with opened(tmp_path) as store:
        store.keep({"a": [1], "b": 2})
        await fill(store, written)
        store.keep({"b": None})
    async with opened(tmp_path) as store:
        assert (store.kept, store.ticks.head, store.newest_at_start.time) == ({"a": [1]}, 20, START + 20_000)
        assert [t.all_states() for _, t in await store.ticks_after(0, 20, 99)] == [
            t.all_states() for t in written
        ]
        assert [event for _, event in await store.events_after(0, 99)] == written[15].events != []


async def test_two_agents_cannot_share_a_store(tmp_path):
    async with opened(tmp_path):
        with pytest.raises(WorkError, match="another agent"):
            Store(tmp_path, Storage())


async def test_a_newer_store_is_refused_untouched(tmp_path):
    async with opened(tmp_path) as store:
        await fill(store, ticks(3))
    with closing(sqlite3.connect(tmp_path / "bedwatch.db")) as db:
        db.execute("PRAGMA user_version = 99")
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(UsageError, match="format 99, from a newer"):
        Store(tmp_path, Storage())
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


async def test_a_store_that_is_no_database_is_kept_aside(tmp_path):
    (tmp_path / "bedwatch.db").write_bytes(b"garbage" * 999)
    async with opened(tmp_path) as store:
        await fill(store, ticks(3))
        assert "damaged" in store.faults()["store_damaged"]
    assert [path.read_bytes() for path in tmp_path.glob("*.damaged-*[0-9]")] == [b"garbage" * 999]
    with History(tmp_path) as history:
        assert len(list(history.ticks())) == 3


async def test_a_flipped_bit_is_damage_and_not_a_number(tmp_path):
    series = ticks(30)
    async with opened(tmp_path) as store:
        store.owe_ticks(True)
        store.keep({"alarm:x": {"state": "shelved"}})
        await fill(store, series[:20])
        with closing(sqlite3.connect(tmp_path / "bedwatch.db")) as db, db:
            (data,) = db.execute("SELECT data FROM ticks WHERE seq = 2").fetchone()
            db.execute(
                "UPDATE ticks SET data = ? WHERE seq = 2", (data[:30] + bytes([data[30] ^ 1]) + data[31:],)
            )
        assert [seq for seq, _ in await store.ticks_after(0, 20, 99)] == [1, *range(3, 21)]
        await fill(store, series[20:])
        assert store.faults().keys() == {"damaged_rows", "dropped"}
        assert store.dropped + len(await store.ticks_after(0, 30, 99)) == 30
    async with opened(tmp_path) as store:
        assert store.kept["alarm:x"] == {"state": "shelved"}


async def test_a_deleted_store_begins_again(tmp_path, eager_upkeep):
    series = ticks(8)
    async with opened(tmp_path) as store:
        await fill(store, series[:2])
        await store.commit()
        for path in tmp_path.glob("bedwatch.db*"):
            path.unlink()
        await fill(store, series[2:])
        assert "deleted" in store.faults()["store_damaged"]
    with History(tmp_path) as history:
        assert list(history.ticks())[-1].time == series[-1].time


def limit_pages(store, pages):
    """SQLite then answers as it does on a full disk."""
    store._file.connection().execute(f"PRAGMA max_page_count = {pages}")


async def test_on_a_full_disk_outputs_are_served_from_memory_and_nothing_is_lost(tmp_path):
    series = ticks(300, lambda t: HIGH if t > 200 else CALM)
    async with opened(tmp_path) as store:
        limit_pages(store, 1)
        await fill(store, series[:290])
        assert "full" in store.faults()["store"]
        assert [event.id for _, event in await store.events_after(0, 9)] == ["R1.bed_high"]
        assert (await store.ticks_after(289, 290, 9))[0][1] is series[289]
        limit_pages(store, 10**6)
        await fill(store, series[290:])
        assert store.faults() == {}
    with History(tmp_path) as history:
        assert [tick.time for tick in history.ticks()] == [tick.time for tick in series]


async def test_the_queue_in_memory_is_bounded_and_its_drops_are_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(store_module, "QUEUE_BYTES", 50_000)
    async with opened(tmp_path) as store:
        limit_pages(store, 1)
        await fill(store, ticks(300))
        assert len(store.ticks.items) <= 50
        assert "dropped" in store.faults()
        limit_pages(store, 10**6)
    with History(tmp_path) as history:
        assert len(list(history.ticks())) + store.dropped == 300


async def test_old_history_is_thinned_and_keeps_its_peaks(tmp_path, eager_upkeep):
    series = ticks(360, lambda t: 10 * AREA if t == 1230 else CALM, step=10)
    series = [replace(tick, layout=series[0].layout) for tick in series]
    async with opened(tmp_path, full_resolution="10min", retention="50min") as store:
        await fill(store, series)
    with History(tmp_path) as history:
        assert 60 <= len(list(history.ticks())) <= 75
        (run,) = history.minutes("R1")
        assert 50 <= len(run.times) <= 52
        peak = int(np.argmax(run.high[:, COLUMN["expansion_pct"]]))
        assert run.times[peak] == START + 20 * 60_000
        assert run.high[peak, COLUMN["expansion_pct"]] == approx(53.43, abs=0.01)
        assert run.low[peak, COLUMN["expansion_pct"]] == approx(3.61, abs=0.01)
        assert run.high[peak, -2] == approx(10 * AREA)


async def test_what_influxdb_is_owed_is_not_thinned(tmp_path, eager_upkeep):
    async with opened(tmp_path, full_resolution="2min") as store:
        store.owe_ticks(True)
        await fill(store, ticks(100, step=10))
        assert len(await store.ticks_after(0, 100, 999)) == 100


async def test_a_clock_that_jumps_years_ahead_expires_nothing(tmp_path, eager_upkeep):
    series = ticks(100, step=10)
    async with opened(tmp_path) as store:
        await fill(store, series[:90] + [replace(tick, time=tick.time + 9000 * DAY) for tick in series[90:]])
    with History(tmp_path) as history:
        assert len(list(history.ticks())) == 100


async def test_the_cap_holds_in_an_outage_and_the_oldest_go_counted(tmp_path):
    count = 1_200_000 // tick_bytes(1, 1)
    async with opened(tmp_path, max_size="1 MB") as store:
        store.owe_ticks(True)
        sizes = []
        for tick in ticks(count):
            await store.commit(tick)
            sizes.append(sum(path.stat().st_size for path in tmp_path.iterdir()))
        await store.commit()
        left = await store.ticks_after(0, count, count)
        assert max(sizes) <= 1_000_000
        assert (left[-1][0], len(left) + store.dropped, store.ledger.count(count)) == (
            count,
            count,
            len(left),
        )
        assert len(left) > 0.7 * 1_000_000 / tick_bytes(1, 1)
        assert "InfluxDB has been away" in store.faults()["dropped"]


async def test_a_backup_of_a_live_store_opens_as_one(tmp_path):
    async with opened(tmp_path / "live") as store:
        await fill(store, ticks(20, HIGH))
        back_up(tmp_path / "live", tmp_path / "copy")
        with pytest.raises(UsageError, match="empty folder"):
            back_up(tmp_path / "live", tmp_path / "copy")
    async with opened(tmp_path / "copy") as copy:
        assert (copy.ticks.head, copy.events.head) == (20, 1)


async def test_format_1_opens_whole(tmp_path):
    """The sample was written by the release that introduced format 1. Never regenerate it."""
    async with opened(sample(tmp_path, 1)) as store:
        assert store.faults() == {}
        assert store.ledger == Ledger(3, [[0, 1]])
        rig = Rig()
        rig.kept = json.loads(json.dumps(store.kept))
        rig.restart()
        assert (rig.alarm("R1.bed_high").state, rig.alarm("R1.bed_high").comment) == ("shelved", "sample")
    with History(tmp_path) as history:
        states = [tick.state(0) for tick in history.ticks()]
        assert [state["expansion_pct"] for state in states] == approx(
            [25.17, None, 53.43, 53.43, 53.43], abs=0.01
        )
        assert states[0]["time"] == "2026-01-01T00:00:30Z"
        assert [event.event for event in history.events()] == ["trip", "shelve"]
        assert history.minutes("R1")[0].high[:, COLUMN["u_l_m_h"]] == approx([6, 10])
        assert history.refused() == [(START, "x y=1", "field type conflict")]


def test_the_ledger_keeps_live_data_apart_from_the_backlog():
    ledger = Ledger(10)
    ledger.postpone(50)
    ledger.postpone(60)
    ledger.cursor = 70
    ledger.postpone(80)
    assert (ledger.gaps, ledger.count(85)) == ([[10, 60], [70, 80]], 65)
    assert (ledger.strike(75), ledger.gaps, ledger.delivered_through()) == (55, [[75, 80]], 75)
    assert (ledger.strike(82), ledger.count(85)) == (7, 3)
