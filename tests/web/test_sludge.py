"""The sludge's route, and what its page says, without a browser."""

import html
import math
import re
import threading
from datetime import datetime

import pytest

from agent.daemon import charts
from agent.web import pages, sludge_words
from agent.web.sludge_drawing import Timeline
from tests.support.agent import AREA
from tests.support.logbook import GROWTH, TAPS, U_L, write_logbook
from tests.support.process import wait_for
from tests.support.sludge import Site, ago, liu_height
from tests.web.harness import Running, constant_reactor

ROUTE, PAGE = "/api/v1/reactors/R1/sludge", "/reactors/R1/sludge"
CONFIG = '[agent]\ninterval = "0.1s"\n' + constant_reactor("R1", U_L * AREA)
BED_HIGH = 0.85 * 9


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path, CONFIG)


def figure(agent, id):
    found = re.search(rf'<div id="{id}".*?"value">(.*?)</span><small>(.*?)</small>', agent.get(PAGE))
    return html.unescape(found[1]), html.unescape(found[2])


def test_without_records_each_unknown_says_what_would_tell_it(site):
    with Running(site.folder, CONFIG) as agent:
        sludge = agent.get(ROUTE)
        assert (sludge["settled_height_m"], sludge["first_record"], sludge["measurements"]) == (5, None, [])
        assert sludge["withdraw_at_m"] == pytest.approx(BED_HIGH / 1.2517, abs=0.01)  # Liu's 25.17%
        assert "on no measured height" in figure(agent, "settled")[1]
        assert figure(agent, "measure")[0] == "now"
        for id, remedy in {"mass": "tap profile", "growth": "weeks apart", "loss": "Imhoff cone"}.items():
            value, note = figure(agent, id)
            assert value == "unknown" and remedy in note
        assert "not measured by hand yet" in agent.get("/")

        site.observe(8.0, U_L)
        wait_for(lambda: figure(agent, "withdraw")[0] == "now")
        assert "Take out about" in figure(agent, "withdraw")[1] and "m³ now" in agent.get("/")
        assert len(agent.get(ROUTE)["measurements"]) == 1

        for query, status in (("?span=1h", 400), ("?spam=1d", 400), ("?span=30d", 200)):
            assert agent.request(ROUTE + query)[0] == status
        assert "Span: must be from 7 d" in agent.get(f"{PAGE}?span=1h")
        assert (
            agent.request("/api/v1/reactors/R2/sludge")[0] == agent.request("/reactors/R2/sludge")[0] == 404
        )

        agent.stall()
        assert {figure(agent, id)[0] for id in ("settled", "withdraw", "measure")} == {"unknown"}
        assert agent.get(ROUTE)["settled_height_high_m"] is None


def test_a_year_of_records_gives_the_course_and_the_date_of_the_withdrawal(site):
    settled = write_logbook(site.folder / "log.csv", slip=77, loss=252)
    site.run("calibrate", site.folder / "log.csv")
    with Running(site.folder, CONFIG) as agent:
        sludge = agent.get(ROUTE)
        statuses = [each["status"] for each in sludge["measurements"]]
        assert (len(statuses), statuses.count("counts"), statuses[-11]) == (51, 50, "outlier")
        assert [each["share"] for each in sludge["losses"]] == [pytest.approx(1 / 3, abs=0.05)]
        assert {each["volume_m3"] for each in sludge["changes"]} == {-8.8}
        assert [tap["height_m"] for tap in sludge["profiles"][0]["taps"]] == list(TAPS)
        days = (BED_HIGH / liu_height(U_L, 1) - settled) / GROWTH - 7
        assert sludge["withdraw_in_d"] == pytest.approx(days, rel=0.25)
        assert sludge["withdraw_in_d"] == pytest.approx(agent.state()["withdraw_in_d"], abs=0.01)
        assert figure(agent, "withdraw")[0] == f"in {int(sludge['withdraw_in_d'])} days"
        assert len(agent.get(f"{ROUTE}?span=30d")["measurements"]) == 4
        assert agent.get(PAGE).count("<tr>") == 1 + 12
        assert agent.get(f"{PAGE}?records=all").count("<tr>") == 1 + 51 + len(sludge["changes"]) + 1

        site.observe(3.5, U_L)
        wait_for(lambda: "Measure again" in figure(agent, "measure")[1])
        assert 'class="mark waiting"' in agent.get(PAGE)
        assert all("Measurement due" in agent.get(path) for path in ("/", "/reactors/R1"))


def test_records_that_are_slow_or_gone_leave_the_figures_live(site, monkeypatch):
    site.observe(6.6, U_L, "--time", ago(days=1))
    disk, reads, read = threading.Event(), [], charts.sludge_object
    monkeypatch.setattr(charts, "FRESH_FOR", math.inf)
    monkeypatch.setattr(pages, "_PATIENCE", 0.05)
    monkeypatch.setattr(
        charts, "sludge_object", lambda *given: (reads.append(disk.wait(60)), read(*given))[1]
    )
    with Running(site.folder, CONFIG) as agent:
        assert "The records are still being read." in agent.get(PAGE)
        assert figure(agent, "settled")[0].startswith("5.") and 'id="record"' in agent.get("/reactors/R1")
        disk.set()
        wait_for(lambda: 'class="mark counts"' in agent.get(PAGE))
        assert reads == [True]

        (site.data_dir / "sludge.db").unlink()
        wait_for(lambda: agent.request(ROUTE)[0] == 503)
        assert "sludge.db is gone" in agent.get(PAGE) and "Nothing is recorded" not in agent.get(PAGE)


def test_records_that_cannot_be_read_are_not_said_to_be_none(site):
    site.observe(6.3, U_L)
    (site.data_dir / "sludge.db").write_bytes(b"")
    with Running(site.folder, CONFIG) as agent:
        assert figure(agent, "measure")[0] == "unknown"
        assert "no measured height" not in agent.get(PAGE).lower()
        assert "records not in use" in agent.get("/")


def test_the_page_follows_a_level_sensor_between_fits(site):
    with Running(site.folder, CONFIG) as agent:
        courses, now = agent.daemon.core.predictor.amounts.courses, datetime.now().timestamp()
        for minutes in range(360, 0, -10):
            courses[0] = courses[0].after(now - 60 * minutes, 5.0 if minutes > 180 else 2.5)
        sludge = agent.get(ROUTE)
        today = [step for step in sludge["course"] if not step["forecast"]][-1]
        assert today["settled_height_m"] == pytest.approx(2.5, rel=0.1)
        assert [loss["by"] for loss in sludge["losses"]] == ["sensor"]
        assert "seen by the level sensor alone" in agent.get(PAGE)


@pytest.mark.parametrize(
    ("days", "volume", "measure_due", "told"),
    [
        (None, None, None, []),
        (14.1, 12.3, "2026-03-02T00:00:00Z", []),
        (13.9, 12.3, None, ["Withdraw 12 m³ in 13 days"]),
        (1.5, None, None, ["Bed full in 1 day: measure it"]),
        (None, 85, None, ["Withdraw 85 m³ now"]),
        (0.2, 4.56, None, ["Withdraw 4.6 m³ within a day"]),
        (0, None, "2026-03-01T00:00:00Z", ["Bed may be too high: measure it"]),
        (30, None, "2026-03-01T00:00:00Z", ["Measurement due"]),
    ],
)
def test_what_is_due_is_pointed_out(days, volume, measure_due, told):
    state = {"time": "2026-03-01T12:00:00.000Z", "withdraw_in_d": days, "withdraw_m3": volume}
    state["measure_first"] = days is not None and volume is None
    assert sludge_words.due(state | {"measure_due": measure_due}) == told


@pytest.mark.parametrize(
    ("start", "end", "names"),
    [
        ("2026-02-22", "2026-03-04", ["23 Feb", "2 Mar"]),
        ("2025-03-01", "2026-05-30", ["Apr", "Jul", "Oct", "2026", "Apr"]),
        ("2021-03-01", "2026-05-30", ["2022", "2023", "2024", "2025", "2026"]),
    ],
)
def test_the_time_axis_has_round_dates(start, end, names):
    step = {"time": "2026-03-01T12:00Z", "low_m": 4, "high_m": 6, "forecast": False}
    records = {"start": f"{start}T12:00Z", "end": f"{end}T12:00Z", "first_record": "2020-01-01T00:00Z"}
    records |= {"course": [step], "measurements": []}
    chart = Timeline({"time": step["time"], "withdraw_at_m": None}, records, "Asia/Tokyo")
    assert [name for _, name in chart.dates()] == names
