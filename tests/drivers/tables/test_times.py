import pytest

from drivers.tables import series
from drivers.tables.options import TableError


def table(*times, header="time"):
    return f"{header};flow\n" + "".join(f"{time};{i}\n" for i, time in enumerate(times))


@pytest.mark.parametrize(
    "written",
    [
        "2024-01-13T14:05:00",
        "2024-01-13T14:05:00.000Z",
        "2024-01-13 15:05:00+01:00",
        "2024-01-13 08:35-0530",
        "2024-01-13 14:05 UTC",
        "2024/1/13 14:05",
        "13/01/2024 14:05",
        "13.01.2024, 14:05:00",
        "13.01.2024 14.05.00",
        "1/13/2024 2:05 PM",
        "1/13/24 2:05:00 p.m.",
        "13-Jan-24 14:05",
        "13 Januar 2024 14:05",
        "13 janv. 2024 14:05",
        "January 13th, 2024 at 2:05pm",
        "Sat Jan 13 14:05:00 2024",
        "14:05 13/01/2024",
        "13/01/2024 2:05:00 p.\u00a0m.",
        "2024/1/13 下午 2:05",
        "13.01.2024 14:05 Uhr",
        "13/01/2024 14h05",
        "13.01.2024 14:05 - 13.01.2024 14:20",
        "2024年1月13日 14:05",
        "20240113T140500",
        "20240113140500",
        "202401131405",
        "1705154700",
        "1705154700000",
        "1705154700000000000",
        "45304.5868055556",
        "45304,5868055556",
    ],
)
def test_one_moment_in_many_forms(read, written):
    assert read(table(written)).times == ["2024-01-13 14:05:00"]


@pytest.mark.parametrize(
    ("header", "written"),
    [
        ("Date;Time", "13/01/2024;14:05"),
        ("Time;Date", "2:05 PM;1/13/2024"),
        ("Year;Month;Day;Hour;Minute", "2024;1;13;14;5"),
        ("Day;Month;Year;Time", "13;Jan;2024;14:05"),
        ("Year;Month;Day;Time", "24;1;13;14:05"),
        ("Date;Hour;Minute", "2024-01-13;14;5"),
        ("Date;Time", "45304;14:05"),
        ("Fecha;Hora", "13/01/2024;2:05:00 p. m."),
        ("Data;Hora", "2024-01-13;2024-01-13 14:05"),
        ("Date;Time", "2024-01-13;1899-12-30 14:05"),
        ("Date;Time;AM/PM", "1/13/2024;2:05;PM"),
        ("time;UTC offset", "2024-01-13 09:05;-05:00"),
        ("time;Time zone", "2024-01-13 15:05;Europe/Berlin"),
        ("Date;Time", "45304;0.586805556"),
        ("Date;Time", "20240113;1405"),
        ("Date;Time", "2024-01-13;140500"),
        ("Date;Time", "2024-01-13 00:00:00;14:05"),
    ],
)
def test_a_time_split_over_columns(read, header, written):
    assert read(table(written, header=header)).times == ["2024-01-13 14:05:00"]


def test_midnight_and_noon(read):
    found = read(table("1/13/2024", "1/13/2024 12:30 AM", "1/13/2024 12:30 PM", "1/13/2024 24:00"))
    assert [time[8:16] for time in found.times] == ["13 00:00", "13 00:30", "13 12:30", "14 00:00"]


def test_a_pattern_reads_any_other_form(read):
    assert read(table("2024 013 1405"), time_format="%Y %j %H%M").times == ["2024-01-13 14:05:00"]
    with pytest.raises(TableError, match="with its year"):
        read(table("14:05"), time_format="%H:%M")


def test_the_whole_column_decides_the_date_order(read):
    early = [f"01/02/2024 {minute // 60}:{minute % 60:02}" for minute in range(1000)]
    assert read(table(*early, "13/02/2024 0:00")).times[0] == "2024-02-01 00:00:00"
    assert read(table(*early, "01/13/2024 0:00")).times[0] == "2024-01-02 00:00:00"
    with pytest.raises(TableError, match=r"line 2.*dmy for 01 February 2024 or --date-order mdy for 02 Jan"):
        read(table(*early))
    assert read(table(*early), date_order="mdy").times[0] == "2024-01-02 00:00:00"


def test_a_two_digit_year(read):
    with pytest.raises(TableError, match="dmy for 20 January 2017 or --date-order ymd for 17 January 2020"):
        read(table("20-01-17 10:00"))
    assert read(table("20-01-17", "21-01-17")).times[0] == "2017-01-20 00:00:00"
    assert read(table("20-01-17", "20-01-18")).times[0] == "2020-01-17 00:00:00"
    assert read(table("31/12/99")).times == ["1999-12-31 00:00:00"]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (("13/01/2024", "01/14/2024"), "line 3: '01/14/2024' is not a date with the day first"),
        (("2024-12-01", "13/01/2024"), "written in two ways"),
        (("2024-01-13 10:00 CST",), "--timezone"),
        (("0", "60"), "--time-column"),
        (("2024011314", "2024011315"), "--time-format"),
    ],
)
def test_times_that_cannot_be_trusted(read, times, message):
    with pytest.raises(TableError, match=message):
        read(table(*times))


def test_two_columns_of_dates_need_a_choice(read):
    content = table("2024-01-13;2024-01-14", header="from;to")
    with pytest.raises(TableError, match="--time-column"):
        read(content)
    assert read(content, time_columns=("to",)).times == ["2024-01-14 00:00:00"]


# Germany left summer time (UTC+2) at 03:00 on 27 October 2024, and had begun it at 02:00 on 31 March.
@pytest.mark.parametrize("way", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(
    ("local", "utc"),
    [
        ("01:00 02:00 02:00 03:00", "23:00 00:00 01:00 02:00"),
        ("01:30 02:00 02:30 02:00 02:30 03:00", "23:30 00:00 00:30 01:00 01:30 02:00"),
        ("01:30 02:00 02:00 02:30 02:30 03:00", "23:30 00:00 00:30 01:00 01:30 02:00"),
    ],
)
def test_the_hour_that_comes_twice(read, local, utc, way):
    found = read(table(*[f"2024-10-27 {time}" for time in local.split()][::way]), timezone="Europe/Berlin")
    assert [time[11:16] for time in found.times] == utc.split()


def test_zone_names_tell_the_two_hours_apart(read):
    found = read(table("2024-10-27 02:30 CEST", "2024-10-27 02:30 CET"), timezone="Europe/Berlin")
    assert found.times == ["2024-10-27 00:30:00", "2024-10-27 01:30:00"]


def test_the_hour_that_is_skipped(read):
    assert read(table("2024-03-31 01:30", "2024-03-31 03:00"), timezone="Europe/Berlin").elapsed == [0, 1800]
    content = table("2024-03-31 01:30", "2024-03-31 02:00")
    with pytest.raises(TableError, match=r"line 3.*does not exist.*--timezone=\+01:00"):
        read(content, timezone="Europe/Berlin")
    assert read(content, timezone="+01:00").times[1] == "2024-03-31 01:00:00"


@pytest.mark.parametrize(
    ("header", "utc"),
    [
        ("Time (UTC)", "10:00"),
        ("time_utc", "10:00"),
        ("Timestamp (UTC-05:00)", "15:00"),
        ("Date Time, GMT+5:30", "04:30"),
        ("Time [+02:00]", "08:00"),
        ("Time (America/New_York)", "15:00"),
        ("Time (CET)", "09:00"),
        ("Time zone: UTC+03:00\ntime", "07:00"),
    ],
)
def test_a_zone_in_the_header_wins_over_the_config_and_the_option_over_both(read, header, utc):
    content = table("2024-01-13 10:00", "2024-01-13 11:00", header=header)
    assert read(content, zone="Europe/Berlin").times[0] == f"2024-01-13 {utc}:00"
    assert read(content, zone="Europe/Berlin", timezone="+09:00").times[0] == "2024-01-13 01:00:00"


@pytest.mark.parametrize("header", ["Time (CST)", "Time (UTC+01:00) Amsterdam", "Time (UTC+5.5)"])
def test_a_zone_that_leaves_the_offset_open_needs_the_option(read, header):
    with pytest.raises(TableError, match=r"the header names the zone.*--timezone"):
        read(table("2024-07-13 10:00", header=header))


@pytest.mark.parametrize("half", ["{}:00-{}:00", "{}:00 - {}:00", "{}:00:00–{}:00:00", "{}:00 bis {}:00"])
@pytest.mark.parametrize("hour", [6, 13, 22])
def test_an_interval_stands_for_its_start(read, half, hour):
    content = table(
        *(f"2024-01-13;{half.format(f'{h:02}', f'{h + 1:02}')}" for h in (hour, hour + 1)),
        header="Date;Interval",
    )
    assert read(content).times == [f"2024-01-13 {h:02}:00:00" for h in (hour, hour + 1)]


def test_the_column_tells_an_offset_from_an_interval(read):
    assert read(table("2024-01-13 05:00-07:00", "2024-01-13 06:00-07:00")).times[1] == "2024-01-13 13:00:00"
    daily = table("2024-01-13 06:00-07:00", "2024-01-14 06:00-07:00")
    with pytest.raises(TableError, match="--time-format interval or --time-format offset"):
        read(daily)
    assert read(daily, time_format="interval").times[0] == "2024-01-13 06:00:00"
    assert read(daily, time_format="offset").times[0] == "2024-01-13 13:00:00"


def test_hours_and_minutes_with_a_point_are_no_share_of_a_day(read):
    found = read(table("2024-01-13;0.30", "2024-01-13;1.30", header="Date;Time"))
    assert found.times == ["2024-01-13 00:30:00", "2024-01-13 01:30:00"]
    with pytest.raises(TableError, match="hours with decimals"):
        read(table("2024-01-13;6.00", "2024-01-13;6.50", header="Date;Time"))


@pytest.mark.parametrize("pattern", ["%Y %j %H%M", "%Y-%j-%H%M"])
def test_a_logger_that_drops_leading_zeros(read, pattern):
    content = "".join(f"101,2025,{time},1\n" for time in ("73,2330", "73,2400", "74,30", "74,100", "74,130"))
    found = read(content, "5", time_columns=("2", "3", "4"), time_format=pattern)
    assert [time[8:16] for time in found.times] == [
        "14 23:30",
        "15 00:00",
        "15 00:30",
        "15 01:00",
        "15 01:30",
    ]


@pytest.mark.parametrize(
    ("header", "cell", "units"),
    [("t (s)", "30600", {}), ("Elapsed", "8:30:00", {}), ("time_h", "8,5", {}), ("t", "510", {"t": "min"})],
)
def test_elapsed_time_needs_a_start(read, header, cell, units):
    content = table(cell, header=header)
    with pytest.raises(TableError, match="--start") as stop:
        read(content)
    assert "--skip-bad-rows" not in str(stop.value)
    found = read(content, start="2024-01-13 06:00", units=units, zone="Europe/Berlin")
    assert found.times == ["2024-01-13 13:30:00"]


def test_elapsed_time_needs_a_unit_and_a_sound_start(read):
    with pytest.raises(TableError, match=r"'t' does not say in what unit '0' is; pass --unit 1=UNIT"):
        read(table(0, 5, header="t"), start="2024-01-13")
    with pytest.raises(TableError, match="--start: '1/2/24' is not of the form"):
        read(table(0, 5, header="t (s)"), start="1/2/24")


def test_skipping_is_not_advised_for_many_rows(read):
    with pytest.raises(TableError, match=r"line 3: .* 2 of 3 rows are like it$"):
        read(table("2024-01-13 10:00", "2024-01-13 10 past 10", "2024-01-13 20 past 10"))


def test_dates_without_a_year_are_named_under_the_true_header(read):
    content = ",pH,flow,Note\n5/2,—,50-52 (drawn),100+20=120\n5/4,7,51,pump off\n5/9,6/7,52,on\n"
    with pytest.raises(TableError, match=r"line 2.*'5/2' is a date with no year.*'pH', 'flow', 'Note'"):
        read(content)


ONE, TWO = ("2024-01-13 06:00", "2024-01-13 07:00"), ("2024-01-13 06:00", "2024-01-13 06:05")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Timestamp,gas,Timestamp,flow", "{0},7,{1},{2}"),
        ("Timestamp,gas,,flow", "{0},7,{1},{2}"),
        ("gas time,gas,,flow time,flow", "{0},7,,{1},{2}"),
        ("gas,Time 1,flow,Time 2", "7,{0},{2},{1}"),
        ("Date,Time,gas,Date,Time,flow", "{3},{4},7,{3},{5},{2}"),
        ("Date,Time,gas,Time,flow", "{3},{4},7,{5},{2}"),
    ],
)
def test_each_value_has_the_time_beside_it(read, header, row):
    rows = [
        row.format(a, b, i, a[:10], a[11:], b[11:]) for i, (a, b) in enumerate(zip(ONE, TWO, strict=True))
    ]
    content = "\n".join([header, *rows])
    assert read(content).times == [f"{time}:00" for time in TWO]
    assert read(content, "gas").times == [f"{time}:00" for time in ONE]


def test_naming_the_first_of_several_times_moves_no_value(read):
    content = f"time,gas,time,flow\n{ONE[0]},7,{TWO[0]},1\n{ONE[1]},7,{TWO[1]},2\n,,2024-01-13 06:10,3\n"
    assert read(content, time_columns=("1",)).elapsed == [0, 300, 600]


def test_a_second_date_of_another_name_needs_a_choice(read):
    content = f"time,gas,serviced,flow\n{ONE[0]},7,{TWO[0]},1\n{ONE[1]},7,{TWO[1]},2\n"
    assert read(content, "gas").elapsed == [0, 3600]
    with pytest.raises(TableError, match=r"'serviced'.*--time-column each.*--time-column time"):
        read(content)
    assert read(content, time_columns=("each",)).elapsed == [0, 300]
    assert read(content, time_columns=("time",)).elapsed == [0, 3600]


def test_newest_first_over_many_blocks(read):
    found = read(table(*range(1_700_020_000, 1_700_000_000, -1)))
    assert found.values == list(range(19_999, -1, -1))
    assert found.elapsed == list(range(20_000))


def test_a_repeated_time_loses_no_value(read):
    content = "time,flow\n" + "".join(
        f"2024-01-13 10:{row}\n" for row in ("00,1", "00,1", "00,9", "00,4", "01,2")
    )
    with pytest.raises(TableError, match=r"lines 2 and 4 .* 1 and 9\..*--repeats first, last or highest"):
        read(content)
    for choice, value in (("first", 1), ("last", 4), ("highest", 9)):
        found = read(content, repeats=choice)
        assert (found.values, found.elapsed) == ([value, 2], [0, 60])
        assert "merged: 1 (line 3)" in found.notes
        assert f"of which the {choice} counts: 2 (first on line 4)" in found.notes


@pytest.mark.parametrize(
    ("cells", "advice", "options"),
    [
        (
            ("6 o'clock", "7 o'clock"),
            "--time-column Date,X .see --time-format",
            {"time_format": "%Y-%m-%d %H o'clock"},
        ),
        (("6", "7"), "as in --time-column Date,X ", {}),
        (("6 to 7", "7 to 8"), "--time-column Date,X and the form", {"time_format": "%Y-%m-%d %H to %f"}),
    ],
)
def test_a_repeated_time_names_the_column_that_has_the_rest(read, cells, advice, options):
    content = table(*(f"2024-01-{day};{cell}" for day in (13, 14) for cell in cells), header="Date;X")
    with pytest.raises(TableError, match=f"lines 2 and 3 .*'X'.*{advice}"):
        read(content)
    assert read(content, time_columns=("Date", "X"), **options).elapsed == pytest.approx(
        [0, 3600, 86400, 90000], abs=1
    )


def test_a_step_back_onto_the_same_times_is_no_clock_being_set(read):
    content = table(
        *(f"2024-10-27 {time}" for time in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00"))
    )
    with pytest.raises(TableError, match=r"lines 3 and 5 .*--timezone.*--backsteps keep"):
        read(content)
    assert read(content, backsteps="keep").elapsed == read(content, timezone="Europe/Berlin").elapsed


def test_a_clock_that_is_set_back(read):
    content = table(*(f"2024-01-13 {time}" for time in ("15:17", "15:18", "14:21", "14:22", "14:23")))
    found = read(content)
    assert (found.values, found.elapsed) == ([0, 1, 2, 3, 4], [0, 60, 120, 180, 240])
    assert "steps back 1 time, by up to 57 min (line 4)" in found.notes
    assert read(content, backsteps="sort").values == [2, 3, 4, 0, 1]


def test_a_long_step_back_needs_a_choice(read, monkeypatch):
    content = table("2024-02-01", "2024-02-02", "2024-01-01", "2024-01-02")
    with pytest.raises(TableError, match=r"32 days \(line 4\).*--backsteps sort.*--backsteps keep"):
        read(content)
    assert read(content, backsteps="keep").values == [0, 1, 2, 3]
    assert read(content, backsteps="sort").values == [2, 3, 0, 1]
    monkeypatch.setattr(series, "MAX_SORTED_BYTES", 50)
    with pytest.raises(TableError, match="for sorting"):
        read(content, backsteps="sort")


def test_one_absent_row_is_a_gap_but_uneven_rows_are_not(read):
    hourly = read(table(*(1_700_000_000 + 3600 * hour for hour in range(30) if hour != 9))).steps
    assert hourly.usual == 3600 < hourly.longest_usual < 7200
    short = read(table(*(1_700_000_000 + 3600 * hour for hour in (0, 1, 2, 3, 9, 10)))).steps
    assert short.longest_usual < 7200
    uneven = read(table(*(1_700_000_000 + 10 * i * i for i in range(30)))).steps
    assert uneven.longest_usual > 10 * (29**2 - 28**2)
