import pytest

from sdppm_ros.formats.readings import parse_readings
from sdppm_ros.model.errors import InputError

DAY = 86_400


def read(text, *columns, **hints):
    return [
        (s.target, s.quantity, (s.times - s.times[0]).round(3).tolist(), s.values.tolist())
        for s in parse_readings(text, columns, **hints)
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
    text = "time,site,a,b\n0,x,1,2\n0,y,3,4\n5,x,5,6\n"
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
