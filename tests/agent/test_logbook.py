"""A plant's logbook, read by `bedwatch calibrate FILE`. The entries are made up."""

from datetime import date

import pytest
from openpyxl import Workbook
from pytest import approx

from agent.errors import UsageError
from tests.support.agent import AREA, REACTOR
from tests.support.core import FEED, GAS
from tests.support.sludge import Site

HEADER = "date,bed_height (m),tap 1 m (g/L),tap 6 m (g/L),tap 700 cm (g/L),"
HEADER += "withdrawn (m3),added (m3),cone (mL/L),remark"
ROWS = [
    "2025-01-06,6.3,,,,,,1.5,",
    "2025-02-03,,60,40,1,,,,after the storm",
    "2025-03-03,6.9,,,,6,,<0.5,",
    "2025-03-20,,,,,,2,,",
    "2025-04-01,>6,,,,,,,float stuck",
]
USUAL = ("--u-l", "6 m/h")


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def read(site, *rows, flags=USUAL):
    return site.json("calibrate", site.file("log.csv", *rows), *flags)


def entries(site):
    return site.json("calibrate", "--list")["reactors"][0]["entries"]


def settled_on(site, day):
    return site.known.course.at((date.fromisoformat(day) - date(1970, 1, 1)).days * 86400).settled.item()


def test_one_command_records_every_kind_of_row_and_one_undo_takes_it_back(site):
    result = read(site, HEADER, *ROWS)
    assert "3 heights, 1 tap profile, 1 withdrawal, 1 addition, 2 effluent samples" in result["summary"]
    (entry,) = entries(site)
    assert [(p["bed_height_m"], p["bound"], p["u_l_m_h"]) for p in entry["measurements"]] == [
        (6.3, None, 6), (6.5, None, 6), (6.9, None, 6), (6, "at_least", 6),
    ]  # fmt: skip
    assert [tap["height_m"] for tap in entry["measurements"][1]["taps"]] == [1, 6, 7]
    assert [(c["line"], c["volume_m3"]) for c in entry["changes"]] == [(4, -6), (5, 2)]
    assert [sample["cone_ml_l"] for sample in entry["effluent"]] == [1.5, 0.5]
    assert settled_on(site, "2025-03-03") - settled_on(site, "2025-03-04") == approx(6 / AREA, rel=0.2)
    site.run("calibrate", "--undo")
    assert site.height(0) == approx(5) and site.known.effluent == ()


def test_a_logbook_that_is_read_again_or_has_grown_doubles_nothing(site):
    read(site, HEADER, *ROWS)
    before = settled_on(site, "2025-03-25")
    assert "nothing new" in read(site, HEADER, *ROWS)["summary"]
    assert "nothing new" in read(site, HEADER, *reversed(ROWS))["summary"]
    grown = read(site, HEADER, *ROWS, "2025-06-02,,,,,3,,,")
    assert "8 had been recorded" in " ".join(grown["notes"])
    assert settled_on(site, "2025-03-25") == approx(before)
    assert settled_on(site, "2025-06-02") - settled_on(site, "2025-06-03") == approx(3 / AREA, rel=0.1)


def test_what_was_also_typed_in_on_that_day_counts_once(site):
    site.run("observe", "--withdrawn", "6 m3", "--time", "2025-03-03T14:10")
    site.observe(6.9, 7, "--time", "2025-03-03T09:00")
    result = read(site, HEADER, *ROWS)
    assert [p["u_l_m_h"] for p in result["measurements"] if p["bed_height_m"] == 6.9] == [7]
    assert settled_on(site, "2025-03-03") - settled_on(site, "2025-03-04") == approx(6 / AREA, rel=0.2)
    with pytest.raises(UsageError, match="entry 3 has the same volume"):
        site.run("observe", "--added", "2 m3", "--time", "2025-03-20T16:00")


@pytest.mark.parametrize("newest_first", [False, True])
def test_rows_of_one_day_keep_their_order(site, newest_first):
    rows = ["2025-01-06,6.3,", "2025-02-03,6.3,", "2025-02-03,,12", "2025-02-03,5.1,"]
    result = read(site, "date,bed_height (m),withdrawn (m3)", *rows[:: -1 if newest_first else 1])
    assert [p["fitted_m"] for p in result["measurements"]] == approx([6.3, 6.3, 5.1], rel=0.01)


def test_a_profile_may_have_one_row_for_each_tap(site):
    rows = [f"2025-02-0{day},{tap}" for day in (3, 9) for tap in ("1,60", "6,40", f"7,{day / 10}")]
    found = read(site, "date,tap (m),solids (g/L)", *rows)["measurements"]
    assert [[tap["solids_g_l"] for tap in point["taps"]] for point in found] == [[60, 40, 0.3], [60, 40, 0.9]]


def test_the_usual_flows_stand_in_only_where_a_row_has_none(tmp_path):
    site = Site(tmp_path, REACTOR + FEED + GAS)
    rows = ["date,bed_height (m),feed (m3/h)", "2025-01-06,6.3,", "2025-01-07,6.9,100"]
    usual = ["--feed", "50 m3/h", "--recycle", "25 m3/h", "--biogas", "5 m3/h", "--temperature", "35 degC"]
    result = read(site, *rows, flags=usual)
    found = [p[key] for p in result["measurements"] for key in ("u_l_m_h", "u_g_m_h", "temperature_c")]
    assert found == approx([75 / AREA, 5 / AREA, 35, 125 / AREA, 5 / AREA, 35])
    assert "Line 2: the usual liquid flow is taken" in " ".join(result["notes"])
    assert [p["error_m"] > 0.04 * p["bed_height_m"] for p in result["measurements"]] == [True, False]


def test_a_workbook_with_real_dates(site):
    book = Workbook()
    for row in (
        ["Date", "Height (m)", "Withdrawn (m3)"],
        [date(2025, 1, 6), 6.3],
        [date(2025, 2, 3), 6.8, 5],
    ):
        book.active.append(row)
    book.save(site.folder / "log.xlsx")
    result = site.json("calibrate", site.folder / "log.xlsx", *USUAL)
    assert [p["fitted_m"] for p in result["measurements"]] == approx([6.3, 6.8], rel=0.02)


def test_a_column_that_is_not_understood_is_named(site):
    result = read(site, "date,bed_height (m),withdrawl (m3)", "2025-01-06,6.3,", "2025-02-03,6.4,5")
    assert "Columns that are not used: 'withdrawl (m3)'." in result["notes"]


def test_a_large_withdrawal_needs_force(site):
    rows = ("date,withdrawn (m3)", "2025-01-06,3", "2025-03-03,30")
    with pytest.raises(UsageError, match=r"log.csv: line 3: 30 m3 is 48% .*`bedwatch calibrate --force`"):
        read(site, *rows, flags=())
    assert read(site, *rows, flags=["--force"])["saved"]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2025-05-05,,,,,1O,,,", r"line 7, column 'withdrawn \(m3\)': '1O' is not a number"),
        ("2025-05-05,ca. 6,,,,,,,", r"line 7, column 'bed_height \(m\)': 'ca. 6' is not a number"),
        ("2025-05-05,,,,,-4,,,", r"line 7, column 'withdrawn \(m3\)': a volume cannot be negative"),
        ("2025-05-05,,,,,,,4000,", r"line 7, column 'cone \(mL/L\)': 4000 mL/L is not plausible"),
        ("2025-05-05,,60,1,40,,,,", "line 7: the taps give no height, since the tap at 7 m has sludge"),
        ("2025-05-05,,60000,40,1,,,,", "line 7: 60000 g/L at the tap at 1 m"),
        ("2025-05-05,,,,,400,,,", "line 7: by the estimate, that would leave R1 with no sludge"),
        ("2025-15-45,6.3,,,,,,,", "line 7"),
    ],
)
def test_a_bad_cell_is_named_and_nothing_is_recorded(site, row, words):
    with pytest.raises(UsageError, match=words):
        read(site, HEADER, *ROWS, row)
    assert not site.data_dir.exists()


@pytest.mark.parametrize(
    ("rows", "flags", "words"),
    [
        ([HEADER, *ROWS], (), "line 2: .* or the usual one with --u-l or --feed"),
        (["date,tap 1 (g/L),tap 2 (g/L)", "2025-01-06,60,1"], USUAL, "does not say how high the tap is"),
        (["date,ph", "2025-01-06,7.1"], USUAL, "there is no column 'bed_height"),
        (["date,cone (mg/L)", "2025-01-06,70"], USUAL, "read in mL/L"),
        (["u_l (m/h),bed_height (m),added (m3)", "6,6.3,2"], (), "line 2: .* needs a column 'date'"),
    ],
)
def test_a_file_that_lacks_something_says_what(site, rows, flags, words):
    with pytest.raises(UsageError, match=words):
        read(site, *rows, flags=flags)
