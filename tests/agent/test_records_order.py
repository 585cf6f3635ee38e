"""Records with one time, with the time of a wrong clock, or in a file that has gone back."""

import time
from types import SimpleNamespace

import pytest
from pytest import approx

from agent.daemon.learning import KnowledgeKeeper
from agent.errors import WorkError
from agent.knowledge.records.journal import DAY, now
from tests.support.sludge import Site, ago, liu_height

AREA = 12.566


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.fixture
def set_day(monkeypatch):
    start = time.time() - 200 * 86400
    return lambda day: monkeypatch.setattr(time, "time", lambda: start + day * 86400)


def keeper_of(site, kept):
    keeper = KnowledgeKeeper(SimpleNamespace(kept=kept, keep=kept.update))
    keeper.load(site.config)
    return keeper


@pytest.mark.parametrize("turn", [1, -1])
def test_a_withdrawal_follows_a_height_of_the_same_time(site, turn):
    when = ago(minutes=5)
    for told in [("--height", "5 m", "--u-l", "0 m/h"), ("--withdrawn", "10 m3")][::turn]:
        site.run("observe", *told, "--time", when)
    assert site.height(0) == approx(5 - 10 / AREA, rel=0.01)
    site.run("calibrate", site.file("book.csv", "time,withdrawn (m3)", f"{when},10"))
    assert site.height(0) == approx(5 - 10 / AREA, rel=0.01)


def test_a_logbooks_withdrawal_follows_the_height_that_was_typed_that_day(site):
    date = ago(days=1)[:10]
    site.observe(5, 0, "--time", f"{date}T15:00")
    book = site.file("book.csv", "date,bed_height (m),withdrawn (m3)", f"{date},5,10")
    for _ in range(2):
        site.run("calibrate", book, "--u-l", "0 m/h")
        assert site.height(0) == approx(5 - 10 / AREA, rel=0.02)


def test_each_row_of_a_day_has_its_height_before_its_withdrawal(site):
    rows = [(ago(days=1)[:10], round(5 - taken / AREA, 3), 5) for taken in (0, 5)]
    site.run(
        "calibrate", site.file("book.csv", "date,bed_height (m),withdrawn (m3)", *rows), "--u-l", "0 m/h"
    )
    assert site.height(0) == approx(5 - 10 / AREA, rel=0.02)


def test_an_entry_of_a_clock_that_ran_ahead_hides_no_later_height(site, set_day):
    for day in (0, 30, 60, 3650):
        set_day(day)
        site.observe(6.3, 6)
    set_day(70)
    assert "which is in the future" in " ".join(site.json("check")["warnings"])
    assert "in the future" in keeper_of(site, {}).faults()["records.R1"]
    assert site.statuses()[-1] == "in the future"

    assert "Entry 4 was made with the clock at" in site.observe(8.5, 6)["summary"]
    assert site.height(6) == approx(8.5, rel=0.05)
    assert site.known.newest == now() and site.known.course.due * 1000 <= now() + 60 * DAY
    assert keeper_of(site, {}).faults() == {}
    assert "Entry 4" in " ".join(site.json("check")["warnings"])


def test_a_height_under_a_clock_that_is_behind_is_the_newest(site, set_day):
    for day in (0, 30, 60):
        set_day(day)
        site.observe(6.3, 6)
    set_day(-400)
    answer = site.observe(8.5, 6)
    assert answer["used"] and "Check the clock" in answer["summary"]
    assert site.height(6) == approx(8.5, rel=0.05)
    assert site.json("observe", "--cone", "30 mL/L")["effluent_high"]
    set_day(61)
    assert site.height(6) == approx(8.5, rel=0.05)


@pytest.mark.parametrize("written_to", [False, True])
def test_an_older_copy_of_the_records_is_a_fault_until_a_restart_accepts_it(site, written_to):
    path, kept = site.data_dir / "sludge.db", {}
    site.observe(6.3, 6)
    older = path.read_bytes()
    site.observe(8.5, 6)
    running = keeper_of(site, kept)
    before = dict(kept)
    path.write_bytes(older)
    for _ in range(2 * written_to):
        site.run("observe", "--cone", "1 mL/L")

    assert running.load(site.config)["R1"].bed.calibration.points == 2
    assert "lacks records that it had" in running.faults()["calibration"]
    assert keeper_of(site, before).held["R1"].known.doubtful  # it was stopped meanwhile
    assert keeper_of(site, kept).faults() == {}


def test_an_emptied_file_is_damage(site):
    site.observe(6.3, 6)
    (site.data_dir / "sludge.db").write_bytes(b"")
    for command in (["check"], ["observe", "--added", "1 m3"]):
        with pytest.raises(WorkError, match=r"sludge\.db \(it is empty\); restore it"):
            site.run(*command)
    assert keeper_of(site, {}).held["R1"].known.doubtful


def test_an_edited_alarm_limit_has_the_records_judged_again(site):
    site.observe(7.0, 6, "--time", ago(days=3))
    assert site.observe(6.8, 6)["used"]
    site.path.write_text(site.path.read_text() + '[alarms.bed_high]\nlimit = "6.95 m"\n')
    assert site.statuses() == ["counts", "waiting"]
    assert keeper_of(site, {}).held["R1"].stale


@pytest.mark.parametrize("model", ["liu2006", "chen2010"])
@pytest.mark.parametrize("times", [1.07, 1.3])
def test_a_published_model_believes_a_first_height(site, model, times):
    site.edit('"9 m"', f'"9 m"\nmodel = "{model}"')
    before, lift = site.height(3), site.height(6) / site.height(3)
    answer = site.observe(times * before, 3)
    assert answer["before"]["bed_height_m"] == approx(before, rel=1e-3)
    assert site.height(3) == approx(times * before, rel=0.05)
    assert site.height(6) / site.height(3) == approx(lift, rel=1e-3)


def test_a_bound_is_not_said_to_agree(site):
    assert liu_height(6) < 6.5
    for bound, words in ((">5 m", "keeps to that bound"), (">6.5 m", "breaks that bound")):
        assert words in site.json("observe", "--height", bound, "--u-l", "6 m/h")["summary"]


def test_check_tells_of_a_high_sample_until_a_normal_one(site):
    site.run("observe", "--cone", "15 mL/L", "--time", ago(days=3))
    assert "750 mg/L" in site.json("check")["reactors"][0]["sludge"]["sludge_loss"]
    site.run("observe", "--cone", "1 mL/L")
    assert site.json("check")["reactors"][0]["sludge"]["sludge_loss"] is None
