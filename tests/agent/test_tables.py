from datetime import UTC, datetime

import openpyxl
import pytest
import typer
from typer.testing import CliRunner

from agent.cli.table_options import TableOptions, reads_table
from agent.errors import UsageError
from agent.lab.reading import read_test
from agent.lab.sizes import from_sieves
from agent.lab.taps import read_taps
from agent.tables import Want, open_table, read_columns, read_series, with_unit
from drivers.tables.options import Options

LAB = {"u_l": Want("velocity"), "u_g": Want("velocity", required=False), "bed_height": Want("length")}


@pytest.fixture
def file(tmp_path):
    def file(text):
        (tmp_path / "lab.csv").write_text(text, encoding="utf-8")
        return tmp_path / "lab.csv"

    return file


@pytest.mark.parametrize(
    "text",
    [
        "u_l (m/h),bed_height (m)\n3.6,3.048\n7.2,n/a\n",
        "U_L [mm/s];Bed height [ft]\n1;10\n2;\n",
        "U_L (M/H),BED_HEIGHT (MM)\n3.6,3048\n7.2,\n",
        "u_l_m_h,bed_height_cm\n3.6,304.8\n7.2,\n",
        "Column test\nu_l;bed_height;by\nm/h;mm;\n3,6;3048;AB\n7,2;lost;CD\nMean;3048\nchecked by EF\n",
    ],
)
def test_columns_come_in_si(file, text):
    found = read_columns(file(text), LAB)
    assert [row.values for row in found.rows] == [
        pytest.approx({"u_l": 0.001, "bed_height": 3.048}),
        pytest.approx({"u_l": 0.002, "bed_height": None}),
    ]
    assert not found.has_times
    assert "missing values in column" in found.notes[-1]


def test_rows_keep_their_lines_times_and_texts(file):
    path = file("time,bed_height (m),by\n2024-01-14 01:00,5,AB\n\n2024-01-13 01:00,6,CD\n")
    found = read_columns(path, {"bed_height": Want("length")}, texts=["by"], timezone="Europe/Berlin")
    assert [(row.line, row.time, row.cells["by"]) for row in found.rows] == [
        (2, 1_705_190_400_000, "AB"),
        (4, 1_705_104_000_000, "CD"),
    ]


def test_a_sieve_table_keeps_its_pan(file):
    path = file("sieve (mm),mass (g)\n2,10\n1,20\npan,5\nTotal,35\n")
    rows = read_columns(path, {"sieve": Want("length"), "mass": Want("mass")}).rows
    assert [(row.cells["sieve"], row.values["mass"]) for row in rows] == [
        ("2", 0.01),
        ("1", 0.02),
        ("pan", 0.005),
    ]


def test_elapsed_time_is_an_ordinary_column(file):
    found = read_columns(file("time (d),size (mm)\n0,1\n2,2\n"), {"time": Want("duration")})
    assert [(row.time, row.values["time"]) for row in found.rows] == [(None, 0), (None, 172_800)]


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("u_l,bed_height (m)", r"'u_l' states no unit.*--unit \"u_l=m/h\""),
        ("u_l (m3/h),bed_height (m)", "is a unit of flow"),
        ("u_l (spans/h),bed_height (m)", "unknown unit 'spans/h'"),
        ("speed (m/h),bed_height (m)", r"no column 'u_l \(m/h\)'; there are 'speed \(m/h\)'"),
    ],
)
def test_a_unit_is_never_assumed(file, header, message):
    with pytest.raises(UsageError, match=f"lab.csv: .*{message}"):
        read_columns(file(f"{header}\n1,2\n"), LAB)


def test_options_supply_names_and_units(file):
    options = TableOptions(column_names=("u_l", "bed_height (m)"), units={"u_l": "mm/s"})
    assert read_columns(file("1,2\n3,4\n"), LAB, options).rows[0].values == {"u_l": 0.001, "bed_height": 2}


def test_a_unit_for_no_column_is_refused(file):
    with pytest.raises(UsageError, match="--unit: there is no column 'bed'"):
        read_columns(file("u_l (m/h),bed_height (m)\n1,2\n"), LAB, TableOptions(units={"bed": "ft"}))


def test_a_missing_file_is_a_usage_error(tmp_path):
    with pytest.raises(UsageError, match=r"none\.csv: cannot be read: No such file"):
        read_columns(tmp_path / "none.csv", LAB)


def test_a_series_has_none_for_missing_cells(file):
    path = file("time,Q\n2024-01-13 00:10,36\n2024-01-13 00:05,Bad\n2024-01-13 00:00,72\n")
    found = read_series(path, "q", Want("flow", default_unit="m3/h"))
    assert [(point.elapsed, point.value) for point in found.points] == [(0, 0.02), (300, None), (600, 0.01)]
    assert "is taken as m3/h" in found.notes[0]


def test_a_command_gets_the_options_as_one_value():
    app, got = typer.Typer(), []

    @app.command()
    @reads_table
    def command(name: str, table: TableOptions, loud: bool = False):
        got.append((name, table, loud))

    CliRunner().invoke(app, ["x", "--loud", "--date-order", "dmy", "--unit", "a=L/s", "--time-column", "d,t"])
    assert got == [("x", TableOptions(date_order="dmy", units={"a": "L/s"}, time_columns=("d", "t")), True)]


def first_value(file, header, cells, kind="flow", **options):
    rows = "".join(f"2024-01-13 00:0{i};{cell}\n" for i, cell in enumerate(cells))
    return (
        read_series(file(f"time;{header}\n{rows}"), "2", Want(kind), TableOptions(**options)).points[0].value
    )


@pytest.mark.parametrize(
    "header",
    [
        "Flow, L/s (LGR S/N: 111, SEN S/N: 111)",
        "Flow (L/S) avg",
        "FT1 [l/s] (raw)",
        "Flow (l/s, avg)",
        "L/s inlet",
        "sensor.flow_l_s_mean",
        "Flow in l per s",
        "Flow (L s-1)",
        "FLOW LPS",
        "Flow (l/s)\n;L/S",
    ],
)
def test_a_unit_anywhere_in_a_header_is_used(file, header):
    assert first_value(file, header, [50]) == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("kind", "unit", "si"),
    [
        *[("temperature", unit, 275.15) for unit in ("Deg C", "DEGC", "deg. c", "°c", "degrees C")],
        ("density", "Mg/L", 0.002),
        ("pressure", "Mbar", 200),
        ("pressure", "KPA", 2000),
        ("specific_volume", "ML/G", 0.002),
        ("flow", "Gpm", 1.2618e-4),
        ("flow", "ML/d", 0.023148),
        ("flow", "mL/min", 3.3333e-8),
        ("flow", "1000 m3/d", 0.023148),
        ("flow", "10^3 M3/D", 0.023148),
    ],
)
def test_a_unit_in_any_letter_case(file, kind, unit, si):
    assert first_value(file, f"x ({unit})", [2], kind) == pytest.approx(si, rel=1e-4)


@pytest.mark.parametrize(
    "header",
    [
        "Q x1000 (m3/d)",
        "Q (m3/d) in thousands",
        "Q (10³ m3/d)",
        "Q (k m3/d)",
        "Q 1000 m3/d",
        "Q (Ml/d)",
        "Q (mg/d)",
        "Q m3/Tag",
        "Q (m3/d)\n;L/s",
    ],
)
def test_a_unit_in_doubt_stops_the_read_and_none_is_suggested(file, header):
    with pytest.raises(UsageError, match=r'--unit "[^"]+=UNIT"'):
        first_value(file, header, [86.4])
    assert first_value(file, header, [86.4], units={"2": "1000 m3/d"}) == pytest.approx(1)


@pytest.mark.parametrize("others", [[], ["850"]], ids=["in every cell", "in some"])
def test_a_multiplier_is_never_dropped(file, others):
    assert first_value(file, "Q", ["5.4 K", *others], units={"Q": "m3/h"}) == pytest.approx(1.5)
    with pytest.raises(UsageError, match=r"line 2, column 'Q': '5.4 M' is not in the column's unit"):
        first_value(file, "Q", ["5.4 M", *others], units={"Q": "m3/h"})


def test_a_unit_above_the_table_is_that_of_its_only_column(file):
    def read(title, header, cells):
        return read_series(
            file(f"{title}\n\ntime,{header}\n2024-01-13,{cells}\n"), "q", Want("flow", default_unit="m3/h")
        )

    assert read("Inlet of R1\nUnit: L/s", "q", "36").points[0].value == pytest.approx(0.036)
    assert read("Designed for 20 L/s", "q", "36").points[0].value == pytest.approx(0.01)
    with pytest.raises(UsageError, match='the text above the table has L/s; pass --unit "q=UNIT"'):
        read("Flows in L/s", "q,gas", "36,5")


def test_a_word_of_a_name_is_no_unit(file):
    assert first_value(file, "atm pressure mbar", [1013], "pressure") == 101_300
    path = file("Site,Inlet,\ntime,FT2,FT3\n2024-01-13,1,36\n")
    assert read_series(path, "FT3", Want(("flow", "volume"), default_unit="m3/h")).points[
        0
    ].value == pytest.approx(0.01)


def test_a_k_after_a_temperature_is_kelvin(file):
    assert first_value(file, "T", ["304 K"], "temperature") == 304
    with pytest.raises(UsageError, match="'304 K' is not in the column's unit"):
        first_value(file, "T (degC)", ["304 K", "31"], "temperature")


def test_the_option_wins_over_the_unit_of_all_cells_but_not_of_some(file):
    assert first_value(file, "Q", ["36 cum/h", "72 cum/h"], units={"Q": "m3/h"}) == pytest.approx(0.01)
    with pytest.raises(UsageError, match="'20 L/s' is not in the column's unit"):
        first_value(file, "Q", ["36", "20 L/s"], units={"Q": "m3/h"})


def test_a_lab_table_heeds_columns_of_units_and_quality(file):
    path = file("u_l,unit,bed_height (m),status\n1,mm/s,3,good\n2,mm/s,9,bad\n3,mm/s,4,good\n")
    rows = read_columns(path, LAB, times=False).rows
    assert [tuple(row.values.values()) for row in rows] == [(0.001, 3), (None, None), (0.003, 4)]
    with pytest.raises(UsageError, match=r"line 3: u_l has no number, only '\(bad quality\)'"):
        read_test(path, LAB, TableOptions())


def test_a_lab_cell_that_is_no_number_is_quoted(file):
    path, wanted = (
        file("opening (mm),mass\n2,3\n1,about 4\n<0.5,2\n"),
        {"opening": Want("length"), "mass": Want()},
    )
    with pytest.raises(
        UsageError, match=r"line 4: opening has no number, only '<0.5'; if it is the pan, write pan"
    ):
        read_test(path, wanted, TableOptions(), zero_words=("pan",))
    with pytest.raises(UsageError, match=r"line 3: mass has no number, only 'about 4'$"):
        read_test(path, {"mass": Want()}, TableOptions(), may_be_blank=("mass",))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "date,u_l (m/h),bed_height (m)\n3/4,1,5\n3/6,2,6\n",
            "line 2, column 'date': '3/4' is a date with no year",
        ),
        ("date,u_l (m/h),date,bed_height (m)\n2024-01-13,1,2024-01-14,5\n", "different columns of times"),
    ],
)
def test_records_never_lose_their_dates(file, text, message):
    with pytest.raises(UsageError, match=message):
        read_columns(file(text), LAB)


def feed_of(path):
    return read_columns(path, {"feed": Want("flow", default_unit="m3/h")}).rows[0].values["feed"]


@pytest.mark.parametrize("name", ["feed-L/s", "feed <l/s>", "FeedLps", "D/S feed-L/S avg"])
def test_a_unit_is_found_however_it_is_joined_to_the_name(file, name):
    found = read_columns(file(f"n,{name}\n1,5\n"), {name: Want("flow", default_unit="m3/h")})
    assert found.rows[0].values[name] == pytest.approx(0.005)


@pytest.mark.parametrize("unit", ["ltr/sec", "л/с", "%", "mA"])
def test_what_looks_like_a_unit_is_not_passed_over(file, unit):
    with pytest.raises(UsageError, match=f"(unit '|is in ){unit}"):
        read_columns(file(f"n,feed {unit}\n1,5\n"), {f"feed {unit}": Want("flow", default_unit="m3/h")})


@pytest.mark.parametrize("text", ["Unit,feed (m3/h)\nNorth,36\n", "Unit,feed\nR1,36\n"])
def test_a_unit_of_the_plant_is_no_unit_of_measure(file, text):
    assert feed_of(file(text)) == pytest.approx(0.01)


def test_a_workbook_may_have_its_unit_in_a_merged_cell_or_a_format(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "flows.xlsx"
    for row in (["effluent", "feed"], ["L/s"], [4, 5]):
        book.active.append(row)
    book.active.merge_cells("A2:B2")
    book.save(path)
    with pytest.raises(UsageError, match=r'merged over it\. If so, pass --unit "feed=L/s"'):
        feed_of(path)
    book.active["B3"].number_format = '0.0 "L/s"'
    book.save(path)
    assert feed_of(path) == pytest.approx(0.005)


def test_a_tap_file_gives_one_profile_of_one_reactor(file):
    def heights(text, reactor="R1", is_now=False):
        path = file("date,reactor,height (m),solids (g/L)\n" + text)
        return read_taps(path, Options(), reactor, ["R1", "R2"], "UTC", is_now=is_now)["height"].tolist()

    both = "2024-01-13,R1,1,60\n,R1,3,1\n2024-01-14,R2,2,55\n"
    assert (heights(both), heights(both, "R2")) == ([1, 3], [2])
    assert heights(f"{datetime.now(UTC):%Y-%m-%d},UASB,1,60\n", is_now=True) == [1]
    with pytest.raises(UsageError, match=r"line 2, column 'date': '2024-01-13'.*--time"):
        heights(both, is_now=True)
    with pytest.raises(UsageError, match="line 4, column 'date': '2024-01-14' is another day"):
        heights(both.replace("R2", "R1"))
    with pytest.raises(UsageError, match="no row for R1, only for R2"):
        heights(both.replace("R1", "R2"))


@pytest.mark.parametrize(("unit", "last"), [("g, cumulative", 45), ("%", 100)])
def test_a_running_sum_is_not_taken_for_the_masses_on_the_sieves(file, unit, last):
    path = file(f"opening (mm);mass ({unit})\n2;8\n1;34\npan;{last}\n")
    with pytest.raises(UsageError, match="line 4: the masses are a running sum"):
        from_sieves(path, Options(), None)


@pytest.mark.parametrize(
    ("above", "unit"),
    [
        ("Design flow,2400 m3/d", None),
        ("Feed pump,max 6 L/s", None),
        (",Design flow 2400 m3/d", None),
        (",Pump 2 L/s,Tank", "L/s"),
        ("Unit:,1000 m3/d", "m3/d or 1000 m3/d"),  # which stops the read
        ("Tag,FT 101 L/s", "L/s"),
    ],
)
def test_a_figure_above_the_header_is_not_the_unit_of_a_column(tmp_path, above, unit):
    path = tmp_path / "flows.csv"
    path.write_text(f"{above}\ntime,feed,temp\n2025-06-14 00:00,52.5,35.1\n2025-06-14 01:00,53.6,35.1\n")
    table = open_table(path, Options(), None)
    assert with_unit(table, table.columns, table.columns[1], ["flow"])[1] == unit


def test_a_title_gives_its_unit_only_to_what_it_names(file):
    assert feed_of(file("Flow in L/s\ntime,feed\n2025-06-14,5\n")) == pytest.approx(0.005)
    with pytest.raises(UsageError, match=r"text above the table has m3/d; pass --unit"):
        feed_of(file("Hydraulic load in m3/d: see the report\ntime,feed\n2025-06-14,5\n"))
