"""History reads right under whatever fields it was stored, and the added fields reach every output."""

import asyncio
import csv
import hashlib
import io
import json
import math
import struct
import zlib
from contextlib import asynccontextmanager, closing
from datetime import UTC

import numpy as np
import pytest
from agent.knowledge.recorded import recorded_before
from agent.knowledge.subject import Subject
from pytest import approx

from agent import export
from agent.config.services import Registers
from agent.core.state import COLUMN, HEALTH, Layout, Tick, state_object
from agent.errors import UsageError
from agent.outputs.lines import Lines
from agent.outputs.registers import RegistersOutput
from agent.replay.result import ResultFile, state_cells
from agent.replay.run import Request, replay
from agent.store.format import HISTORY_MIGRATIONS, check_header, open_for_writing
from agent.store.history import History
from agent.store.ledger import Ledger
from agent.store.upkeep import roll_up
from agent.web.trend import trend
from drivers.tables.write import CsvWriter
from tests.support.agent import AREA, REACTOR
from tests.support.core import FEED, START, Rig, config_of
from tests.support.modbus_tools import mbpoll
from tests.support.process import free_port, listening, wait_for
from tests.support.store import fill, opened, sample, ticks
from tests.web.harness import Running, constant_reactor

RELEASED = (
    "reactor,quality,state,u_l_m_h,u_g_m_h,u_t_m_h,u_mf_m_h,u_mt_m_h,bed_height_m,bed_height_low_m,"
    "bed_height_high_m,bed_height_now_m,expansion_pct,headroom_m,time_to_separator_s,safe_flow_m3_h,"
    "gas_holdup,sludge_capacity_m3,contact_time_s,washout_fraction,extrapolated"
)
ADDED = {
    "settled_height_m": 5.5,
    "sludge_mass_kg": 4100,
    "growth_m_d": -0.25,
    "withdraw_in_d": 30,
    "solids_loss_kg_d": 12.5,
}


@pytest.fixture
def old(tmp_path):
    return sample(tmp_path, 1)


def exported(folder, write=export.write_ticks, *more):
    with History(folder) as history:
        write(history, CsvWriter(text := io.StringIO(newline="")), export.Selection(UTC), *more)
    return text.getvalue()


def column(text, name):
    return [float(row[name]) if row[name] else None for row in csv.DictReader(io.StringIO(text))]


def with_added(tick):
    tick.states[:, [COLUMN[name] for name in ADDED]] = list(ADDED.values())
    return tick


def test_old_ticks_export_in_their_released_columns_without_a_migration(old):
    text = exported(old)
    assert text.splitlines()[0] == f"time,local_time,{RELEASED},feed (m3/h),{','.join(ADDED)}"
    assert column(text, "feed (m3/h)") == approx([6 * AREA, None, *[10 * AREA] * 3])
    assert text.splitlines()[1].endswith(",false,75.39822,,,,,")


def test_an_export_of_old_ticks_replays_to_the_same_heights(old):
    (old / "export.csv").write_text(exported(old), newline="")
    replay(config_of(REACTOR + FEED), Request(old / "export.csv", out=old / "result.csv"))
    result = (old / "result.csv").read_text()
    assert result.splitlines()[0] == f"time,{RELEASED},{','.join(ADDED)}"
    assert column(result, "expansion_pct") == approx([25.17, None, 53.43, 53.43, 53.43], abs=0.01)


async def test_old_ticks_are_thinned_beside_new_ones(old):
    later = [with_added(tick) for tick in ticks(10, 8 * AREA, step=30)[6:]]
    async with opened(old) as store:
        await fill(store, later)
    with closing(open_for_writing(old / "bedwatch.db", HISTORY_MIGRATIONS)) as db, db:
        roll_up(db, everything=True)
    text = exported(old, export.write_minutes, ["R1"])
    assert text.splitlines()[0].split(",")[37:41] == [
        *("washout_fraction_max", "feed_min (m3/h)", "feed_max (m3/h)", "settled_height_m_min")
    ]
    assert column(text, "feed_max (m3/h)") == approx([n * AREA for n in (6, 10, 10, 8, 8, 8)])
    assert column(text, "u_l_m_h_min") == approx([6, 10, 10, 8, 8, 8])
    assert column(text, "growth_m_d_min") == [None] * 3 + [-0.25] * 3


@pytest.mark.parametrize("span", [180_000, 86_400_000])
def test_the_trend_of_old_ticks_and_minutes(old, span):
    with History(old) as history:
        found = trend(history, Rig().core.layout, "R1", START + 180_000 - span, START + 180_000)
    assert max(filter(None, found["signals"]["feed"]["max"])) == approx(10 * AREA)
    assert min(filter(None, found["fields"]["expansion_pct"]["min"])) == approx(25.17, abs=0.01)
    assert set(found["fields"]["sludge_mass_kg"]["max"]) == {None}


async def test_the_backlog_of_old_ticks(old):
    async with opened(old) as store:
        ((_, tick),) = await store.ticks_after(0, 1, 9)
    reactor, signal, _ = Lines().of_tick(tick)
    assert "extrapolated=false,u_l_m_h=6," in reactor
    assert reactor.endswith(",sludge_capacity_m3=54.21508,contact_time_s=2811.42 1767225630000")
    assert " value=75.39822," in signal


async def test_a_bed_resumes_from_an_old_tick(old):
    async with opened(old) as store:
        rig = Rig()
        rig.now = 150
        rig.restart(after=0)
        rig.core.resume(store.newest_at_start)
    stored = struct.unpack("<f", bytes.fromhex("2355CC40"))[0]
    assert rig.run(1, feed=10 * AREA)["bed_height_now_m"] == approx(stored, abs=0.01)


def test_the_flows_of_an_observation_are_found_in_old_history(old):
    config = config_of(f'[agent]\ndata_dir = "{old}"\n{REACTOR}{FEED}')
    found = recorded_before(Subject.of(config, "R1"), START + 150_000)
    assert found.u_l[-5:] * 3600 == approx([6, math.nan, 10, 10, 10], nan_ok=True)


def test_fields_and_health_figures_are_read_by_name_in_any_order(tmp_path):
    names = {"fields": ["gone", "bed_height_m", "quality"], "health": ["clock_ok", "gone", "uptime_s"]}
    plant = {"site": "x", "interval": 1, "reactors": ["A", "B"], "separators": [9, 9]}
    body = json.dumps(plant | names | {"signals": [["B", "feed", "feed", "m3/h"]]})
    id = int.from_bytes(hashlib.sha256(body.encode()).digest()[:5])
    data = struct.pack("<10fB", 77, 6.5, 0, 77, 7.5, 1, 60, 1, 77, 900, 0)
    with closing(open_for_writing(tmp_path / "bedwatch.db", HISTORY_MIGRATIONS[:1])) as db, db:
        db.execute("INSERT INTO layouts VALUES (?, ?)", (id, body))
        db.execute("INSERT INTO ticks VALUES (1, 0, ?, ?)", (id, data + zlib.crc32(data).to_bytes(4)))
    with closing(open_for_writing(tmp_path / "bedwatch.db", HISTORY_MIGRATIONS)) as db, db:
        roll_up(db, everything=True)
    with History(tmp_path) as history:
        (tick,), (minute,) = history.ticks(), history.minutes("B")
    assert [(s["bed_height_m"], s["quality"], s["u_l_m_h"]) for s in tick.all_states()] == [
        (6.5, "good", None),
        (7.5, "degraded", None),
    ]
    health = {name: value for name, value in zip(HEALTH, tick.health, strict=True) if not math.isnan(value)}
    assert (tick.values.tolist(), health) == ([60], {"uptime_s": 900, "clock_ok": 1})
    assert minute.high[0, [COLUMN["bed_height_m"], -2]].tolist() == [7.5, 60]


async def test_the_first_release_refuses_a_store_that_it_would_misread(old):
    async with opened(old):
        pass
    with pytest.raises(UsageError, match="from a newer bedwatch"):
        check_header(old / "bedwatch.db", HISTORY_MIGRATIONS[:1])


async def test_format_2_opens_whole(tmp_path):
    """The sample was written by the release that introduced format 2. Never regenerate it."""
    async with opened(sample(tmp_path, 2)) as store:
        assert (store.faults(), store.ledger) == ({}, Ledger(3, [[0, 1]]))
        rig = Rig()
        rig.kept = json.loads(json.dumps(store.kept))
        rig.restart()
        assert (rig.alarm("R1.bed_high").state, rig.alarm("R1.bed_high").comment) == ("shelved", "sample")
    with History(tmp_path) as history:
        assert [tick.state(0)["sludge_mass_kg"] for tick in history.ticks()] == [4100, 4101, 4102, 4103, 4104]
        assert next(history.ticks()).health[:10] == tuple(range(1, 11))
        assert [event.event for event in history.events()] == ["trip", "shelve"]
        assert history.minutes("R1")[0].high[:, COLUMN["u_l_m_h"]] == approx([6, 10])
        assert history.refused() == [(START, "x y=1", "field type conflict")]
        assert not history.damaged


def test_a_row_of_the_first_release_is_still_taken():
    row = [0, 1, *range(10, 27), 1]
    state = state_object("R1", 0, row)
    assert (state["washout_fraction"], state["extrapolated"], state["settled_height_m"]) == (26, True, None)
    cells = state_cells(CsvWriter(io.StringIO()), row)
    assert cells == ("good", "fluidized", ",".join(map(str, range(10, 27))), "true")
    tick = Tick(0, Layout("x", 1, ("R1",), (9,), ()), np.array([row], np.float32), np.empty(0), np.empty(0))
    assert (tick.state(0), tick.states.dtype) == (state, np.float32)
    assert Lines().of_tick(tick)[0].endswith(",washout_fraction=26 0")


def test_the_added_fields_are_in_json_lines_and_the_result_file():
    (tick,) = map(with_added, ticks(1))
    assert ADDED.items() <= tick.state(0).items()
    assert ",".join(f"{name}={value}" for name, value in ADDED.items()) in Lines().of_tick(tick)[0]
    ResultFile(CsvWriter(text := io.StringIO())).add([tick])
    assert text.getvalue().endswith(",5.5,4100,-0.25,30,12.5\r\n")


def test_the_added_fields_are_in_the_metrics(tmp_path):
    with Running(tmp_path, '[agent]\ninterval = "1min"' + constant_reactor("R1", 60)) as agent:
        with_added(agent.daemon.tick)
        text = agent.get("/metrics")
    assert all(f'bedwatch_{name}{{reactor="R1"}} {float(value)}' in text for name, value in ADDED.items())


@asynccontextmanager
async def serving(count):
    """Registers for so many reactors, whose settled heights are 0, 1, 2 and so on. Gives a way to read."""
    port, names = free_port(), tuple(f"R{n}" for n in range(count))
    states = np.repeat(with_added(ticks(1, 6 * AREA)[0]).states, count, axis=0)
    states[:, COLUMN["settled_height_m"]] = range(count)
    output = RegistersOutput(Registers(listen=f"127.0.0.1:{port}"), names)
    output.show(Tick(0, Layout("x", 1, names, (9,) * count, ()), states, np.empty(0), np.empty(0)), [], [])

    async def read(address, count=1):
        found = await asyncio.to_thread(mbpoll, port, "-t", "4:float", "-B", "-r", address, "-c", count)
        return list(found.values())

    task = asyncio.create_task(output.run())
    try:
        await asyncio.to_thread(wait_for, lambda: listening(port))
        yield read
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


async def test_the_registers_of_a_thousand_reactors_do_not_collide():
    async with serving(1000) as read:
        assert await read(51_000, 7) == ["0", "4100", "-0.25", "30", "12.5", "nan", "nan"]
        assert await read(51_000 + 14 * 999) == ["999"]
        assert await read(110) == await read(110 + 50 * 999) == ["6"]


@pytest.mark.parametrize("address", [149, 150, 50_999, 51_014])
async def test_the_registers_of_a_reactor_that_is_not_there_are_refused_and_not_zero(address):
    async with serving(1) as read:
        with pytest.raises(RuntimeError, match="Illegal data address"):
            await read(address)


async def test_blocks_that_reach_the_second_area_keep_their_place(caplog):
    async with serving(1100) as read:
        assert await read(51_010) == ["6"]
    assert "no room for settled_height_m" in caplog.text
