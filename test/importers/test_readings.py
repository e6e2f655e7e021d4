from datetime import datetime, timedelta, timezone

import openpyxl
import pytest

from sdppm_ros.model.errors import InputError
from sdppm_ros.tools.importers.hints import Hints
from sdppm_ros.tools.importers.logs.readings import load_log, parse_log

DAY = 86_400


def read(text, *titles, **hints):
    return [
        (s.target, s.quantity, (s.times - s.times[0]).round(3).tolist(), s.values.tolist())
        for s in parse_log(text, titles, Hints(**hints)).series
    ]


@pytest.mark.parametrize(
    ("title", "first", "second"),
    [
        ("time", "0", "86400"),
        ("t (min)", "0", "1440"),
        ("time_h", "1", "25"),
        ("timestamp", "1700000000000", "1700086400000"),
        ("%time", "1700000000000000000", "1700086400000000000"),
        ("Date", "45000.5", "45001.5"),
        ("date", "20250131", "20250201"),
        ("date", "2025-01-31", "2025/02/01"),
        ("date", "31/01/2025", "01/02/2025"),
        ("date", "1/31/25 11:00 PM", "2/1/25 23:00"),
        ("Datum", "01.02.2025", "02.02.2025"),
        ("date", "31 Jan 2025", '"Feb 1, 2025"'),
        ("time", "2025-03-29T12:00:00Z", "2025-03-30T14:00:00+02:00"),
        ("date,time", "2025-01-31,06:00", "2025-02-01,06:00:00"),
    ],
)
def test_times_as_loggers_write_them(title, first, second):
    assert read(f"{title},level\n{first},1.5\n{second},2\n") == [("", "level", [0, DAY], [1.5, 2])]


def test_gaps_are_left_out_and_words_are_not_quantities():
    text = "Log of pond 3\n\ntime;sky;level\n0;rain;1,5\n1;sun;\n2;sun;NA\n3;;-9999\n4;fog;2\n"
    assert read(text) == [("", "level", [0, 4], [1.5, 2])]


def test_each_named_target_has_its_own_series():
    text = "time,site,a,b\n0,x,1,2\n0,y,3,4\n5,X,5,6\n"
    assert read(text, "b") == [("x", "b", [0, 5], [2, 6]), ("y", "b", [0], [4])]


def test_an_ambiguous_date_names_the_flag():
    text = "date,v\n01/02/2025,1\n02/02/2025,2\n"
    with pytest.raises(InputError, match="--date-order"):
        read(text)
    assert read(text, date_order="dmy")[0][2] == [0, DAY]
    assert read(text, date_order="mdy")[0][2] == [0, 31 * DAY]


@pytest.mark.parametrize(
    ("text", "columns", "cause"),
    [
        ("time,v\n45000.25,1\n45000.5,2", [], "--time-unit"),
        ("timestamp,v\n5000123,1\n905000123,2", [], "--time-unit us"),
        ("time,a,b\n1,2,(3)\n2,3,(4)", [], "line 2, column 'b'"),
        ("when,v\n1,2", [], "--time"),
        ("time,level\n1,2", ["levle"], "Did you mean 'level'"),
        ("time,v\n1,2\n2,3\n3,4o", [], "line 4, column 'v'"),
        ("date,v\n31/01/2025,1\n01/31/2025,2", [], "line 3.*not a time"),
        ("time,v\n2025-01-01T00:00Z,1\n2025-01-02,2", [], "time zone"),
    ],
)
def test_a_bad_log_names_its_cause(text, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(text, *columns)


LEVELS = [round(5 + (7 * k % 11) / 4, 2) for k in range(60)]
MOMENTS = [datetime(2025, 6, 29, 22) + timedelta(minutes=50 * k) for k in range(60)]
SECONDS = [3000 * k for k in range(60)]
LOGGERS = {
    "four header rows": (
        '"TOA5","Mill","CR6","7","CR6.Std","CPU:mill","1","Hour"\n"TIMESTAMP","RECORD","level"\n'
        '"TS","RN","m"\n"","","Avg"\n',
        '"{t}",{k},{v}',
    ),
    "date in columns": ("#YY  MM DD hh mm level\n#yr  mo dy hr mn m\n", "{t:%Y %m %d %H %M} {v}"),
    "day of the year": ("year,doy,hhmm,level\n", "{t:%Y,%j,%H%M},{v}"),
    "format row": (
        "# gauge\nagency\tsite_no\tdatetime\ttz\tlevel\tlevel_cd\n5s\t15s\t20d\t6s\t14n\t10s\n",
        "X\t0123\t{t:%Y-%m-%d %H:%M}\tCET\t{v}\tP",
    ),
    "flags": ("DateTimeStamp,level,F_level,level_qc\n", "{t},{v},<0>,{odd}"),
    "two stamps": (
        "%time,header.seq,header.stamp,level\n",
        "{s}00{odd}000000,{k},{s}000000000,{v}",
    ),
    "date and clock": ("No;Datum;Zeit;level\n", "{k};{t:%d.%m.%Y;%H:%M};{v}"),
}


def logged(header, row):
    pairs = enumerate(zip(MOMENTS, LEVELS, strict=True))
    rows = (row.format(t=t, v=v, k=k, odd=k % 2, s=1_750_000_000 + 3000 * k) for k, (t, v) in pairs)
    return header + "\n".join(rows)


@pytest.mark.parametrize("kind", LOGGERS)
def test_each_loggers_file_gives_the_same_series(kind):
    assert read(logged(*LOGGERS[kind])) == [("", "level", SECONDS, LEVELS)]


def test_a_year_that_comes_first_is_never_taken_for_the_day():
    text = logged("date,level\n", "{t:%y/%m/%d %H:%M},{v}")
    assert read(text)[0][2] == SECONDS
    days = "date,v\n" + "".join(f"25/03/{day},{day % 3}\n" for day in range(13, 20))
    with pytest.raises(InputError, match="--date-order ymd"):
        read(days)
    assert read(days, date_order="ymd")[0][2][:2] == [0, DAY]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("sec,nanosec,frame_id,level\n", "{s},{ns},map,{v}"),
        ("", "{s},{ns},map,{v}"),
        ("level;nanosec;sec\n", "{v};{ns};{s}.0"),
        ("sec;nanosec;level\n", "{s:,};{ns:,};{v}"),
    ],
)
def test_nanoseconds_are_kept(header, row):
    stamps = (divmod(1_750_000_000 * 10**9 + k * 250_000_000, 10**9) for k in range(60))
    rows = (row.format(s=s, ns=ns, v=v) for (s, ns), v in zip(stamps, LEVELS, strict=True))
    ((_, _, times, values),) = read(header + "\n".join(rows))
    assert (times, values) == ([k / 4 for k in range(60)], LEVELS)


@pytest.mark.parametrize("mark", ["MM", "Eqp", "***", "99.9", "-7999"])
def test_a_loggers_gap_mark_is_a_gap(mark):
    text = logged(*LOGGERS["date in columns"]).replace(" 6.75", f" {mark}")
    assert read(text)[0][3] == [level for level in LEVELS if level != 6.75]


def test_columns_names_a_log_with_no_header():
    text = logged("", "{v},{k}0,{odd}")
    with pytest.raises(InputError, match="--columns"):
        read(text)
    assert read(text, columns=["level", "time"]) == [("", "level", [*range(0, 600, 10)], LEVELS)]


def test_times_that_do_not_advance_are_a_question():
    with pytest.raises(InputError, match=r"do not advance.*--time"):
        read(logged("hour,level\n", "{odd},{v}"))


def test_a_workbooks_dates_and_numbers_are_read_as_stored(tmp_path):
    book = openpyxl.Workbook()
    for row in (("time", "level"), *zip(MOMENTS, LEVELS, strict=True)):
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    (series,) = load_log(tmp_path / "log.xlsx", [], Hints()).series
    assert series.times - series.times[0] == pytest.approx(SECONDS, abs=1e-3)
    assert series.values.tolist() == LEVELS


def test_a_row_with_half_a_fix_or_a_wild_one_is_left_out_and_moves_no_other():
    fixes = ["47.000,8", "47.001,", "47.002,8", "-33,151", "47.003,8"]
    rows = "".join(f"{k},{fix},{k * k}\n" for k, fix in enumerate(fixes))
    log = parse_log("time,lat,lon,level\n" + rows, (), Hints(), with_places=True)
    (series,) = log.series
    assert "2 lines with no place: 3, 5" in log.left_out
    assert series.places[:, 1] - series.places[0, 1] == pytest.approx([0, 222.3, 333.5], abs=0.1)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ('"Date Time, GMT-05:00",level\n', "{west},{v}"),
        ("date,time (UTC-5),level\n", "{west:%Y-%m-%d,%H:%M},{v}"),
        ("time,level\nEST,m\n", "{west},{v}"),
        ("time (America/Chicago),level\n", "{west},{v}"),
        ("time,tz_cd,level\n", "{west},CDT,{v}"),
        ("time,level\n", "{west} GMT-5,{v}"),
        ("time,level\n", "{west} EST,{v}"),
        ("time (UTC+3),level\n", "{t}Z,{v}"),
        ("year,month,day,hour,minute,level\n", "{t:%Y,%m,%d,%H,%M},{v}"),
        ("date (ddmmyy),time,level\n", "{t:%d%m%y,%H%M%S},{v}"),
    ],
)
def test_a_stated_zone_and_packed_figures_give_the_true_moment(header, row):
    pairs = zip(MOMENTS, LEVELS, strict=True)
    text = "\n".join(row.format(t=t, west=t - timedelta(hours=5), v=v) for t, v in pairs)
    (series,) = parse_log(header + text, (), Hints()).series
    assert series.times.tolist() == [t.replace(tzinfo=timezone.utc).timestamp() for t in MOMENTS]


@pytest.mark.parametrize("title", ["time", "UTC (hhmmss.ss)"])
def test_a_packed_clock_is_told_from_seconds(title):
    start = datetime(2025, 1, 1, 9, 58)
    clocks = [f"{start + timedelta(seconds=7 * k):%H%M%S}".lstrip("0") for k in range(60)]
    text = "".join(f"{clock},{v}\n" for clock, v in zip(clocks, LEVELS, strict=True))
    assert read(f"{title},level\n{text}")[0][2] == [7 * k for k in range(60)]
    seconds = "".join(f"{100 * k},{v}\n" for k, v in enumerate(LEVELS))
    assert read(f"time,level\n{seconds}")[0][2] == [100 * k for k in range(60)]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("2025-07-09 10:00:00,E42,1", "1 line with a gap in column 'level' ('E42'): 62"),
        ("2025-07-09 10:00:00,<0.5,1", "1 line with a gap in column 'level' ('<0.5'): 62"),
        ("2025-77-09 10:00:00,5,1", "1 line with no time: 62"),
        ("2025-07-09 10:00:00,5,1,2025-07-09,3", "1 line with more cells than titles: 62"),
        ("Logging stopped, battery low, by user, bye", "1 line with words and no data: 62"),
        ("Average,6.2,1", "1 line with a total: 62"),
        ("2025-07-09 10:00:00,5", "1 line with the end cut off: 62"),
    ],
)
def test_a_garbled_line_is_left_out_and_counted(line, cause):
    log = parse_log(logged("time,level,qc\n", "{t},{v},{odd}") + f"\n{line}", (), Hints())
    assert log.series[0].values.tolist() == LEVELS and cause in log.left_out


@pytest.mark.parametrize("mark", [",", ".", " ", "'"])
def test_a_packed_clock_that_a_spreadsheet_grouped_is_still_a_clock(mark):
    clocks = [f"10{k // 6}{mark}{k % 6}30" for k in range(36)]
    text = "".join(f"{clock};{v}\n" for clock, v in zip(clocks, LEVELS, strict=False))
    minutes = [10 * (k // 6) + k % 6 for k in range(36)]
    assert read(f"time (hhmmss);level\n{text}")[0][2] == [60 * minute for minute in minutes]


def test_a_zone_that_is_not_known_is_said_to_be_and_the_title_can_give_it():
    usual = parse_log(logged("time,level\n", "{t},{v}"), (), Hints()).series[0].times
    assert "zone is unknown" in str(
        [*parse_log(logged("time,v\n", "{t} IST,{v}"), (), Hints()).notes]
    )
    (told,) = parse_log(logged("time (UTC+5:30),v\n", "{t} IST,{v}"), (), Hints()).series
    assert (usual - told.times == 5.5 * 3600).all()


def test_a_remark_is_not_taken_for_the_header():
    assert read(logged("# Date and time\n#\tLevel\n", "{k}\t{t}\t{v}"))[0][2:] == (SECONDS, LEVELS)


def test_a_list_of_loggers_gives_way_to_the_readings_unless_it_is_named(tmp_path):
    book = openpyxl.Workbook()
    for row in (("time", "depth"), (MOMENTS[0], 1.5), (MOMENTS[1], 2.5)):
        book.active.append(row)
    sheet = book.create_sheet("Data")
    for row in (("time", "level"), *zip(MOMENTS, LEVELS, strict=True)):
        sheet.append(row)
    book.save(file := tmp_path / "log.xlsx")
    assert load_log(file, [], Hints()).series[0].quantity == "level"
    assert load_log(file, [], Hints(sheet="sheet")).series[0].quantity == "depth"
    with pytest.raises(InputError, match="'Sheet', 'Data'"):
        load_log(file, [], Hints(sheet="other"))
