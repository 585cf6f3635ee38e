"""Long and sparse tables, and the columns that stand beside the values."""

import pytest

from drivers.tables.options import TableError

A, B, C = (f"2024-01-13 06:{minute}0:00" for minute in range(3))


def minutes(count, start=0):
    return [f"2024-01-13 {minute // 60:02}:{minute % 60:02}" for minute in range(start, start + count)]


@pytest.mark.parametrize("second", [":00", ":02"], ids=["at the same times", "at other times"])
@pytest.mark.parametrize("by_time", [True, False])
def test_series_are_found_by_their_shape(read, second, by_time):
    rows = [
        f"{time}{s},{tag},{value}\n"
        for s, tag, value in ((":00", "north", 200), (second, "south", 30))
        for time in minutes(400)
    ]
    content = "time,Stelle,flow (L/s)\n" + "".join(sorted(rows) if by_time else rows)
    with pytest.raises(TableError, match=r"'flow' fits 2 series.*--tag-column Stelle.*'north', 'south'"):
        read(content)
    found = read(content, "north")
    assert (found.values, found.unit) == ([200] * 400, "L/s")


def test_a_series_that_begins_below_the_head_of_a_wide_table_is_named(read):
    rows = [
        f"{time},{tag},{value},5\n"
        for tag, value, start in (("a", 200, 0), ("b", 30, 390))
        for time in minutes(400, start)
    ]
    content = "time,line,flow,gas\n" + "".join(rows)
    with pytest.raises(
        TableError, match=r"line 402: .*'line' changes there from 'a' to 'b'.*--tag-column line"
    ):
        read(content)
    assert read(content, "b.flow", tag_column="line").values == [30] * 400


@pytest.mark.parametrize(
    ("times", "labels"),
    [
        (minutes(12), ["auto"] * 5 + ["hand"] + ["auto"] * 6),
        ([f"2024-01-{day}" for day in range(13, 25)], ["AB", "CD"] * 6),
        (minutes(12), [f"batch{i}" for i in range(12)]),
    ],
    ids=["a mode", "the day's operator", "a running name"],
)
@pytest.mark.parametrize("way", [1, -1])
def test_a_remark_parts_no_series(read, times, labels, way):
    rows = [f"{time},{label},{i}\n" for i, (time, label) in enumerate(zip(times, labels, strict=True))]
    assert read("time,what,flow\n" + "".join(rows[::way])).values == list(range(12))


def test_a_rare_series_between_the_rows_of_another_is_found(read):
    rows = [f"{time}:00,a,200\n" for time in minutes(400)] + [
        f"{time}:20,b,30\n" for time in minutes(400)[50::100]
    ]
    assert read("time,what,flow\n" + "".join(sorted(rows)), "a").values == [200] * 400


@pytest.mark.parametrize(
    "content",
    [
        "Jahr,Monat,Tag,Wert\n2024,1,13,1\n2024,1,14,2\n",
        "Tag,Datum,Menge\nSa,13.01.2024,1\nSo,14.01.2024,2\n",
    ],
)
def test_a_german_day_is_no_tag(read, content):
    assert read(content, "Wert" if "Wert" in content else "Menge").values == [1, 2]


def test_labels_that_take_turns_can_be_declared_one_series(read):
    content = "time,pump,flow\n" + "".join(
        f"{t},{'ab'[i % 2]},{i % 2 * 9}\n" for i, t in enumerate(minutes(6))
    )
    with pytest.raises(TableError, match="--tag-column none"):
        read(content)
    assert read(content, tag_column="none").values == [0, 9] * 3


@pytest.mark.parametrize("labels", ["AB", "AABB", "NESWSE"])
def test_a_word_that_the_values_do_not_follow_parts_no_series(read, labels):
    flows = [200 if 20 <= i < 24 else 50 + i % 7 for i in range(48)]
    rows = (f"{t},{flows[i]},{labels[i % len(labels)]}\n" for i, t in enumerate(minutes(48)))
    found = read("time,flow,lead pump\n" + "".join(rows))
    assert found.values == flows
    assert "'lead pump', so it parts no series" in found.notes


def test_like_values_are_parted_if_each_label_keeps_its_own_times(read):
    rows = (f"{t}:00,a,60\n{t}:20,b,60\n" for t in minutes(8))
    assert read("time,Stelle,flow\n" + "".join(rows), "b").values == [60] * 8


def test_series_are_told_apart_by_numbers_under_any_name(read):
    rows = (f"{t}:00,101,6{i}.5\n{t}:02,102,35.1\n" for i, t in enumerate(minutes(8)))
    content = "time,Messstelle,flow\n" + "".join(rows)
    with pytest.raises(TableError, match="fits 2 series, told apart by 'Messstelle'"):
        read(content)
    assert read(content, "102").values == [35.1] * 8


def with_codes(name, good, bad):
    rows = (f"{t},{f'0,{bad}' if i == 2 else f'60,{good}'}\n" for i, t in enumerate(minutes(5)))
    return f"time,flow,{name}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("name", "good", "bad"), [("flowQuality", 192, 0), ("Güte", 192, 24), ("PercentGood", 100, 0)]
)
def test_a_quality_is_known_by_other_names(read, name, good, bad):
    assert read(with_codes(name, good, bad)).values == [60, 60, None, 60, 60]


@pytest.mark.parametrize(
    ("name", "good", "bad", "codes"),
    [("Q", 192, 0, ()), ("Error", 0, 1, ()), ("Laatu", "Hyvä", "Huono", ("Hyvä",)), ("M", "", "E", ("",))],
)
def test_a_column_with_the_shape_of_a_quality_is_asked_about(read, name, good, bad, codes):
    content = with_codes(name, good, bad)
    with pytest.raises(TableError, match=f"line 4, column '{name}'.*--quality-column {name}"):
        read(content)
    assert read(content, quality_column=name, good_quality=codes).values == [60, 60, None, 60, 60]
    assert read(content, quality_column="none").values == [60, 60, 0, 60, 60]


@pytest.mark.parametrize("column", [("P1", "On", "Off"), ("P1", 1, 0), ("comment", "", "cleaning")])
def test_a_zero_beside_a_stopped_pump_is_a_reading(read, column):
    assert read(with_codes(*column)).values == [60, 60, 0, 60, 60]


# As InfluxDB 1.6.7 wrote them: its client with -format csv, and /query with Accept: application/csv.
INFLUX_1 = {
    "client, group by *": (
        'name,tags,time,value\nflow,"line=A,site=n",{0},60\nflow,"line=A,site=n",{1},61\n'
        'name,tags,time,value\nflow,"line=B,site=n",{0},200\nflow,"line=B,site=n",{1},201\n'
    ),
    "client, select *": (
        "name,time,line,site,temp,value\nflow,{0},A,n,30,60\nflow,{0},B,n,30,200\n"
        "flow,{1},A,n,31,61\nflow,{1},B,n,31,201\n"
    ),
    "http, mean": (
        "name,tags,time,mean\nflow,line=A,{0},60\nflow,line=A,{1},61\n"
        "flow,line=B,{0},200\nflow,line=B,{1},201\n"
    ),
}


@pytest.mark.parametrize("content", INFLUX_1.values(), ids=INFLUX_1)
def test_an_export_of_influxdb_1(read, content):
    content = content.format(1705125600000000000, 1705126200000000000)
    with pytest.raises(TableError, match=r"2 series.*'flow\.A', 'flow\.B'"):
        read(content)
    for name in ("flow.B", "b", "flow.line=B"):
        found = read(content, name)
        assert (found.times, found.values) == ([A, B], [200, 201])


def test_an_annotated_export_of_influxdb_2_with_tables_of_different_tags(read):
    def table(number, tag, rows):
        return (
            "#group,false,false,true,true,false,false,true,true,true\n"
            "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string\n"
            f"#default,_result,,,,,,,,\n,result,table,_start,_stop,_time,_value,_field,_measurement,{tag}\n"
        ) + "".join(
            f",,{number},2024-01-13T00:00:00Z,2024-01-14T00:00:00Z,2024-01-13T06:{row}\n" for row in rows
        )

    content = "\n".join(
        [
            table(0, "line", ["00:00Z,60,flow,plant,A", "10:00Z,61,flow,plant,A"]),
            table(1, "probe", ["00:00Z,31,temp,plant,top", "10:00Z,32,temp,plant,top"]),
            table(2, "probe", ["00:00Z,35,temp,plant,low", "10:00Z,36,temp,plant,low"]),
        ]
    )
    found = read(content)
    assert (found.times, found.values, found.lines) == ([A, B], [60, 61], [5, 6])
    assert read(content, "temp.low").values == [35, 36]
    with pytest.raises(TableError, match="'temp' fits 2 series"):
        read(content, "temp")


def test_a_history_of_home_assistant_holds_each_value_until_it_changes(read):
    rows = [
        ("feed", 60, "06:00"),
        ("feed", 61, "06:01"),
        ("feed", 62, "06:02"),
        ("feed", "unavailable", "09:00"),
        ("temp", 31, "06:00"),
    ]
    content = "entity_id,state,last_changed\n" + "".join(
        f"sensor.{e},{v},2024-01-13T{t}:00.000Z\n" for e, v, t in rows
    )
    found = read(content, "sensor.feed")
    assert found.values == [60, 61, 62, None]
    assert found.steps.longest_usual > 3 * 3600
    with pytest.raises(TableError, match=r"'state' fits 2 series.*as in sensor\.feed$"):
        read(content, "state")


def test_series_that_grafana_joined_by_time(read):
    """In the form of `toCSV` in @grafana/data 13.2.3, with the units "short" and "celsius"."""
    content = (
        f'"Time","flow","temp A"\r\n{A},850,\r\n{A[:-1]}2,,31 °C\r\n{B},5.20 K,\r\n{B[:-1]}2,,32 °C\r\n'
        f"{C},1.2 Mil,\r\n{C[:-1]}2,,31.5 °C"
    )
    found, temperature = read(content), read(content, "temp A")
    assert (found.times, found.values, found.missing) == ([A, B, C], [850, 5200, 1_200_000], {})
    assert (temperature.values, temperature.unit, temperature.steps.usual) == ([31, 32, 31.5], "°C", 600)
    assert read(content, blanks="missing").values == [850, None, 5200, None, 1_200_000, None]


def test_blanks_that_leave_gaps_stay_unknown_unless_they_are_to_hold(read):
    cells = [1, 2, "", 4, 5, 6, "", 8, 9, 10]
    content = "time,flow,gas\n" + "".join(
        f"{t},{cell},5\n" for t, cell in zip(minutes(10), cells, strict=True)
    )
    found = read(content)
    assert found.values == [cell or None for cell in cells]
    assert "--blanks hold" in found.notes
    assert read(content, blanks="hold").values == list(filter(None, cells))


def test_each_tag_has_the_unit_beside_its_own_numbers(read):
    content = f"Time,Metric,Value\n{A},flow,60 L/s\n{A},temp,31 °C\n{A},gas,5\n"
    assert [read(content, name).unit for name in ("flow", "temp", "gas")] == ["L/s", "°C", None]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("flow,gas,Status", "{0},5,{1}"),
        ("Status,gas,flow", "{1},5,{0}"),
        ("gas,Quality,flow,Quality", "5,Good,{0},{1}"),
        ("Quality,gas,Quality,flow", "Good,5,{1},{0}"),
        ("flow,gas,gas_status,flow_status", "{0},5,Good,{1}"),
        ("flow,gas,QC flow", "{0},5,{1}"),
        ("flow,Check", "{0},{1}"),
        ("Status,flow,gas,Quality", "Good,{0},5,{1}"),
    ],
)
def test_a_status_is_found_by_its_name_its_place_or_its_words(read, header, row):
    content = f"time,{header}\n{A},{row.format(60, 'Good')}\n{B},{row.format(0, 'Bad')}\n"
    assert read(content).values == [60, None]


def test_a_value_and_its_quality_may_share_a_stem(read):
    content = f"time,FT1.Quality,FT1.Value,FT10.Quality,FT10.Value\n{A},Good,60,Bad,1\n{B},Bad,0,Good,2\n"
    assert (read(content, "FT1.Value").values, read(content, "FT10.Value").values) == ([60, None], [None, 2])


def test_a_status_of_another_name_is_asked_about_only_if_it_says_bad(read):
    content = f"time,flow,Pump status\n{A},60,OK\n{B},0,Fault\n"
    with pytest.raises(TableError, match=r"line 3.*'Fault'.*--quality-column 'Pump status'.*none"):
        read(content)
    assert read(content, quality_column="Pump status").values == [60, None]
    assert read(content.replace("Fault", "Stopped")).values == [60, 0]


@pytest.mark.parametrize("start", ["flow", "tag,value"])
@pytest.mark.parametrize(
    "second", [("Valid", 1, 0), ("Questionable", False, True), ("State", "Normal", "Fault")]
)
def test_every_column_of_quality_counts(read, start, second):
    name, good, bad = second
    tag = "flow," * ("tag" in start)
    content = (
        f"time,{start},Status,{name}\n{A},{tag}60,OK,{good}\n{B},{tag}0,OK,{bad}\n{C},{tag}0,Bad,{good}\n"
    )
    assert read(content).values == [60, None, None]


def test_a_column_that_says_normal_condemns_no_value(read):
    assert read(
        f"time,flow,Mode\n{A},60,Normal\n{B},61,Normal\n" + f"{B},61,Normal\n" * 300 + f"{C},0,CIP\n"
    ).values == [60, 61, 0]


def test_the_good_code_of_one_column_leaves_those_of_the_next(read):
    content = f"time,TagName,Value,Quality,OPCQuality\n{A},flow,60,0,192\n{B},flow,0,1,24\n"
    assert read(content, good_quality=("0",)).values == [60, None]


def test_a_status_that_is_not_understood_stops_the_read(read):
    content = f"time,flow,Status\n{A},60,Run\n{B},0,Cal\n"
    with pytest.raises(TableError, match=r"line 2, column 'Status': the quality 'Run' may be good or bad"):
        read(content)
    assert read(content, good_quality=("run",)).values == [60, None]


def test_validity_is_one_for_good(read):
    content = f"VarName;TimeString;VarValue;Validity\nflow;{A};62,5;1\nflow;{B};0;0\n$RT_COUNT$;3;;\n"
    assert read(content).values == [62.5, None]


@pytest.mark.parametrize("header", ["flow,Units,gas,Units", "flow,EU,gas,EU2", "flow,flow unit,gas,gas unit"])
def test_a_column_of_units(read, header):
    content = f"time,{header}\n{A},50,L/s,5,m3/h\n{B},55,L/s,6,m3/h\n"
    assert (read(content).unit, read(content, "gas").unit) == ("L/s", "m3/h")


def test_each_series_has_its_own_cell_of_a_column_of_units(read):
    content = f"time,sensor,flow,unit,gas\n{A},a,50,L/s,1\n{A},b,180,m3/h,2\n"
    assert (read(content, "a.flow").unit, read(content, "b.flow").unit) == ("L/s", "m3/h")


def test_initials_beside_a_time_are_no_half_of_the_day(read):
    assert read(f"time,by,flow\n{A},PM,1\n").times == [A]


@pytest.mark.parametrize("header", ["flow,unit", "tag,value,unit"])
def test_a_unit_that_changes_stops_the_read_whatever_the_options(read, header):
    tag = "flow," * ("tag" in header)
    with pytest.raises(TableError, match=r"line 3: the unit of 'flow' changes from '.*/.*' to 'm3/h'"):
        read(f"time,{header}\n{A},{tag}50,L/s\n{B},{tag}180,m3/h\n", units={"flow": "L/s"})
