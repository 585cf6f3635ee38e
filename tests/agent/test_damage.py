"""One damaged row costs that row, and only damage to the file sets a store aside."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from agent.config.services import Storage
from agent.core.state import COLUMN
from agent.store import store as store_module
from agent.store import upkeep
from agent.store.history import READ_ERRORS, History
from agent.store.ledger import Ledger
from agent.web.trend import trend
from tests.support.agent import CALM, HIGH, REACTOR, bedwatch
from tests.support.core import FEED, START
from tests.support.store import fill, opened, sample, ticks

COUNT = 120
SERIES = ticks(COUNT, lambda t: HIGH if 100 < t < 200 or t > 500 else CALM, step=5)
"""Ten minutes, in which `bed_high` trips, clears and trips."""
EVENTS = [event for tick in SERIES for event in tick.events]


def sql(folder, query, *args):
    with closing(sqlite3.connect(folder / "bedwatch.db")) as db, db:
        return db.execute(query, args).fetchall()


def flip(folder, table, column, where):
    """One bit, chosen so that a text stays valid JSON if it can."""
    ((value,),) = sql(folder, f"SELECT {column} FROM {table} WHERE {where}")
    if isinstance(value, int):
        value ^= 1 << 20
    elif isinstance(value, bytes):
        value = value[:30] + bytes([value[30] ^ 1]) + value[31:]
    else:
        at = next((i for i, letter in enumerate(value) if letter.isdigit()), 0)
        value = value[:at] + chr(ord(value[at]) ^ 2) + value[at + 1 :]
    sql(folder, f"UPDATE {table} SET {column} = ? WHERE {where}", value)


@pytest.fixture
async def folder(tmp_path):
    """All of SERIES is owed to InfluxDB, and its first ten minutes are rolled up."""
    async with opened(tmp_path) as store:
        store.owe_ticks(True)
        store.keep({"alarm:x": {"until": 5}, "era": 3})
        store.quarantine(START, [("a y=1", "conflict"), ("b y=1", "conflict")])
        for tick in SERIES[:-1]:
            store.ticks.add(tick)
        await store.commit(SERIES[-1], EVENTS)
    return tmp_path


def everything(history):
    return {
        "ticks": [tick.time for tick in history.ticks()],
        "minutes": [time for run in history.minutes("R1") for time in run.times.tolist()],
        "events": list(history.events()),
        "refused": history.refused(),
        "trend": trend(history, SERIES[0].layout, "R1", START, START + 610_000)["reactor"],
    }


@pytest.mark.parametrize(
    ("table", "column", "where", "lost"),
    [
        ("ticks", "data", "seq = 30", {"ticks": 1}),
        ("ticks", "time", "seq = 30", {"ticks": 1}),
        ("ticks", "layout", "seq = 30", {"ticks": 1}),
        ("ticks", "data", f"seq = {COUNT}", {"ticks": 1}),
        ("minutes", "data", "first = 24", {"minutes": 1}),
        ("spans", "last", "id = 3", {"ticks": 12}),
        ("events", "body", "seq = 1", {"events": 1}),
        ("events", "body", f"seq = {len(EVENTS)}", {"events": 1}),
        ("refused", "line", "id = 1", {"refused": 1}),
        ("kept", "value", "key = 'alarm:x'", {}),
    ],
)
async def test_a_flipped_bit_costs_its_row_and_is_counted_once(folder, table, column, where, lost):
    with History(folder) as history:
        before = everything(history)
    flip(folder, table, column, where)
    for start in range(2):
        async with opened(folder) as store:
            for _ in range(2):
                after = await store.read(everything)
            assert {k: n for k in before if (n := len(before[k]) - len(after[k]))} == lost
            assert all(item in before[key] for key in before for item in after[key])
            assert (store.ledger, store.ticks.last, store.events.last) == (Ledger(0), COUNT, len(EVENTS))
            assert store.kept["era"] == 3
            assert store.faults().keys() == (set() if start else {"damaged_rows"})
            assert start or f"(1 in all; the latest is {table} " in store.faults()["damaged_rows"]
    assert not list(folder.glob("*.damaged-*"))


async def test_the_backlog_goes_on_behind_a_run_of_damaged_ticks(folder):
    sql(folder, "UPDATE ticks SET data = 'text' WHERE seq BETWEEN 3 AND 20")
    async with opened(folder) as store:
        for most in (5, 2, 5):  # as after a write that failed
            assert [seq for seq, _ in await store.ticks_after(2, COUNT, most)] == list(range(21, 21 + most))
        assert store.dropped == 18


async def test_thinning_passes_over_damaged_rows(folder):
    sql(folder, "DELETE FROM spans WHERE id > 4")
    flip(folder, "spans", "last", "id = 2")
    flip(folder, "ticks", "time", "seq = 65")
    sql(folder, "UPDATE ticks SET data = x'00' WHERE seq BETWEEN 72 AND 83")
    sql(folder, "DELETE FROM minutes WHERE first > 36")
    damaged, limits = set(), Storage.model_validate({"full_resolution": "8min"})
    with closing(sqlite3.connect(folder / "bedwatch.db")) as db:
        assert upkeep.run(db, limits, 5, START + 600_000, COUNT, damaged).removed_through == 11
    with History(folder) as history:
        (run,) = history.minutes("R1")
    assert ((run.times - START) // 60_000).tolist() == [0, 1, 2, 3, 4, 5, 7, 8, 9]
    assert run.high[5, COLUMN["u_l_m_h"]] == pytest.approx(3)
    assert damaged >= {"ticks 65", "ticks 72", "ticks 83"}


async def test_a_damaged_layout_is_mended_by_the_next_tick(folder):
    flip(folder, "layouts", "body", "1")
    async with opened(folder) as store:
        assert "(1 in all; the latest is layouts " in store.faults()["damaged_rows"]
        with pytest.raises(READ_ERRORS):  # the backlog waits for it
            await store.ticks_after(0, COUNT, 999)
        await store.commit(SERIES[-1])
        assert (len(await store.ticks_after(0, COUNT, 999)), store.dropped) == (COUNT, 0)


async def test_the_ticks_of_an_earlier_layout_that_is_damaged_are_given_up_and_counted(folder):
    flip(folder, "layouts", "body", "1")
    renamed = replace(SERIES[-1], layout=replace(SERIES[-1].layout, site="south"))
    async with opened(folder) as store:
        await fill(store, [renamed] * 2)
        assert [seq for seq, _ in await store.ticks_after(0, COUNT + 2, 999)] == [COUNT + 1, COUNT + 2]
        assert store.dropped == COUNT


async def test_without_its_account_influxdb_is_owed_everything(folder):
    flip(folder, "kept", "value", "key = 'ledger'")
    async with opened(folder) as store:
        store.owe_ticks(True)
        assert (store.ledger.count(store.ticks.last), store.was_up_to_date) == (COUNT, True)
        assert store.kept["cursor:influxdb"] == 0


async def test_rows_of_format_1_are_skipped_where_they_cannot_be_read(tmp_path):
    sample(tmp_path, 1)
    sql(tmp_path, "UPDATE events SET body = CAST(x'7bff' AS TEXT) WHERE seq = 1")
    sql(tmp_path, "UPDATE minutes SET data = substr(data, 5) WHERE first = 1")
    sql(tmp_path, "UPDATE ticks SET time = 'x' WHERE seq = 1")
    sql(tmp_path, "UPDATE kept SET value = replace(value, 'cursor', 'cursos') WHERE key = 'ledger'")
    async with opened(tmp_path) as store:
        found = await store.read(everything)
        assert "(4 in all" in store.faults()["damaged_rows"]
    assert [len(found[key]) for key in ("ticks", "minutes", "events")] == [4, 1, 1]


def test_an_export_says_what_it_skipped(folder):
    flip(folder, "ticks", "data", "seq = 30")
    config = folder / "bedwatch.toml"
    config.write_text(f'[agent]\ndata_dir = "."\n{REACTOR}{FEED}')
    done = bedwatch("export", "-c", config)
    assert (done.returncode, len(done.stdout.splitlines())) == (0, COUNT)
    assert "Skipped damaged rows of the store: 1, such as ticks 30." in done.stderr


async def test_a_query_that_fails_sets_no_store_aside(folder):
    async with opened(folder) as store:
        with pytest.raises(sqlite3.OperationalError):
            await store.read(lambda history: history._db.execute("SELECT no_such_function()"))
        await fill(store, SERIES[-2:])
        assert (store.faults(), store.ledger.count(store.ticks.last)) == ({}, COUNT + 2)


@pytest.mark.parametrize(
    "change", ["DROP TABLE spans", "ALTER TABLE ticks RENAME time TO tine", "PRAGMA user_version = 0"]
)
async def test_a_store_whose_tables_are_wrong_is_set_aside(folder, change):
    sql(folder, change)
    async with opened(folder) as store:
        assert "is not as format" in store.faults()["store_damaged"]


async def test_a_flipped_bit_in_the_schema_does_not_stop_the_start(folder):
    path = folder / "bedwatch.db"
    path.write_bytes(path.read_bytes().replace(b"CREATE TABLE spans", b"CREATE T\xc1BLE spans"))
    async with opened(folder) as store:
        assert "malformed database schema" in store.faults()["store_damaged"]


async def test_a_table_of_the_users_own_is_no_damage(folder):
    sql(folder, "CREATE TABLE notes (text)")
    async with opened(folder) as store:
        assert (store.faults(), store.ticks.last) == ({}, COUNT)


@pytest.mark.parametrize("table", ["ticks", "spans"])
async def test_a_table_that_is_lost_while_in_use_is_found(folder, table, monkeypatch):
    monkeypatch.setattr(store_module, "UPKEEP_EVERY", 0)
    async with opened(folder) as store:
        sql(folder, f"DROP TABLE {table}")
        await fill(store, SERIES[:4])
        assert f"the table {table} is not" in store.faults()["store_damaged"]
        assert store.writable
