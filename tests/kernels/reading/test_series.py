"""Which column of a series is its time, and how times and dates are read."""

from datetime import datetime

import pandas as pd
import pytest

from kernels.errors import InputError, Mistake
from kernels.reading.dates import UNDATED, Calendar
from kernels.reading.series import series_in
from kernels.reading.table_files import read_table

TIMES, VALUES = [0, 7, 21], [1, 0.5, 0.75]
DATED = Calendar(datetime(2021, 2, 25))
DATES = pd.to_datetime(["2021-02-25", "2021-03-04", "2021-03-18"])


@pytest.fixture
def read(tmp_path):
    def read(text, heading="y", calendar=UNDATED, warning=None):
        (tmp_path / "x.csv").write_text(text, encoding="utf-8")
        table = read_table(tmp_path / "x.csv")
        found = [column.tolist() for column in series_in(table, heading, calendar)]
        assert [warning in x for x in table.warnings] == [True] * bool(warning)
        return found

    return read


def table(**columns):
    return pd.DataFrame({**columns, "y": VALUES}).to_csv(index=False)


@pytest.mark.parametrize("heading", ["y", None])
@pytest.mark.parametrize(
    "text",
    [
        table(id=[1, 2, 3], day=TIMES),
        table(ID=[104, 230, 7], Week=TIMES),
        table(**{"Unnamed: 0": [0, 1, 2], "Time (days)": TIMES}),
        table(n=[1, 2, 3], days_since_onset=TIMES),
        "k,y,day\n1,1,0\n2,0.5,7\n3,0.75,21",
        '"","day","y"\n"3",0,1\n"5",7,0.5\n"9",21,0.75',
        '"day" "y"\n"1" 0 1\n"2" 7 0.5\n"3" 21 0.75',
        "# day y\n0.0e+00 1.0e+00\n7.0e+00 5.0e-01\n2.1e+01 7.5e-01",
        "y,day\n1,0\n0.5,7\n0.75,21",
        table(country=["Peru"] * 3, day=TIMES),
        table(day=TIMES, remark=["", "revised", ""]),
        "t,y\n21,0.75\n7,0.5\n0,1",
        "n,day,y\n3,21,0.75\n2,7,0.5\n1,0,1",
        "t,y\n-1,\n0,1\n3,NA\n7,0.5\n8,#N/A\n9,nan\n21,0.75\nNA,NA",
    ],
)
def test_an_ordinary_series_is_read_as_a_clean_one(text, heading, read):
    assert read(text, heading) == [TIMES, VALUES]


@pytest.mark.parametrize(
    ("columns", "times"),
    [
        ({"day": [1, 2, 3], "week": TIMES}, [1, 2, 3]),
        ({"n": [0, 1, 2], "doses per day": TIMES}, [0, 1, 2]),
        ({"t": [0.0, 20200101.0, 3e7]}, [0, 20200101, 3e7]),
        ({"t": ["0", "1/4", "1/2"]}, [0, 0.25, 0.5]),
    ],
)
def test_otherwise_the_first_column_stays_the_time(columns, times, read):
    assert read(table(**columns)) == [times, VALUES]


def test_a_first_column_that_is_kept_beside_one_headed_as_a_time_is_warned_of(read):
    assert read(table(x=TIMES, day=[1, 2, 3]), warning="`x`, and not from `day`") == [TIMES, VALUES]


@pytest.mark.parametrize("first", ["", "id", "n"])
@pytest.mark.parametrize(
    "heading", ["week_ending", "Week Commencing", "weekStartDate", "date_onset", "MMWR week"]
)
def test_the_headings_of_surveillance_tables_name_a_time(first, heading, read):
    assert read(table(**{first: [0, 1, 2], heading: TIMES})) == [TIMES, VALUES]


@pytest.mark.parametrize("first", [{"": [0, 1, 2]}, {"country": ["Peru"] * 3}])
def test_dates_under_any_heading_are_the_times_if_the_first_column_cannot_be(first, read):
    assert read(table(**first, onset=DATES), calendar=DATED) == [TIMES, VALUES]


def test_a_first_column_that_is_kept_beside_one_of_dates_is_warned_of(read):
    found = read(table(n=[1, 2, 3], onset=DATES), warning="`n`, and not from `onset`")
    assert found == [[1, 2, 3], VALUES]


def test_a_space_before_three_digits_separates_the_columns_of_a_series(read):
    assert read("day y\n1 100\n8 250") == [[1, 8], [100, 250]]


def test_fractions_that_may_be_dates_are_warned_of_under_the_heading_time(read):
    found = read(table(time=["1/4", "1/2", "3/4"]), warning="read as fractions")
    assert found == [[0.25, 0.5, 0.75], VALUES]


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y"),
        *("%d %B %Y", "%d-%b-%y", "%b %d, %Y", "%d%b%Y", "%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p"),
    ],
)
def test_dates_count_from_a_dated_start_and_are_refused_without_one(form, read):
    text = table(date=DATES.strftime(form))
    assert read(text, calendar=DATED) == [TIMES, VALUES]
    with pytest.raises(InputError, match="2021-02-25 is a date, but the run has no dated start"):
        read(text)


def test_a_spreadsheet_s_dates_and_serial_days_are_read(read, tmp_path):
    assert read(table(date=[44252, 44259, 44273]), calendar=DATED) == [TIMES, VALUES]
    pd.DataFrame({"date": DATES, "y": VALUES}).to_excel(tmp_path / "x.xlsx")
    times, _ = series_in(read_table(tmp_path / "x.xlsx"), None, Calendar(DATED.start, days=7))
    assert times.tolist() == [0, 1, 3]


@pytest.mark.parametrize("heading", ["week_ending", "day", "time"])
def test_serial_days_under_another_heading_are_dates_only_under_a_dated_start(heading, read):
    text = table(**{heading: (serials := [44252, 44259, 44273])})
    assert read(text, calendar=DATED, warning="`44252` as 2021-02-25") == [TIMES, VALUES]
    assert read(text) == [serials, VALUES]


def test_numbers_like_compact_dates_are_times_in_a_run_that_reaches_them(read):
    times = [20200101, 20200102, 20200103]
    assert read(table(t=times), calendar=Calendar(end=3e7)) == [times, VALUES]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(date=["1/5", "2/5", "3/5"]), "line 2.*`1/5` may be the fraction 0.2 or a date"),
        (table(time=["1/5", "1/12", "1/19"]), "ambiguous"),
        (table(time=["01/05", "02/05", "03/05"]), "ambiguous"),
        (
            table(date=["01/01/2021", "01/02/2021", "01/03/2021"]),
            r"`01/02/2021` is ambiguous: it may be 2021-02-01 \(day first\) or 2021-01-02",
        ),
        (table(date=["13/01/2021", "01/02/2021", "02/14/2021"]), "in different orders"),
        (table(date=["2021-02-27", "2021-02-30", "2021-03-01"]), "line 3.*`2021-02-30` is not a"),
        (table(id=[1, 2, 3], year=2021, week=TIMES), "any of `year`, `week`. Head the right one"),
        (table(x=[9, 8, 1], day=TIMES), "any of `x`, `day`"),
        (table(**{"": [0, 1, 2], "x": TIMES}), "only numbers the rows.*holds the times `time`"),
        (table(**{"": [0, 1, 2]}, onset=DATES, reported=DATES), "any of `onset`, `reported`"),
        (table(week=[51, 52, 1]), "the times must"),
        (table(t=[0, 7, 7]), "line 4.*7 follows 7"),
        ("t,y\n0,1\n,2\n9,3", "line 3, column 1: the cell is empty"),
        ("t,y\n0,NA\n1,", "column 2: it holds no values"),
    ],
    ids=lambda x: x[:30],
)
def test_a_doubtful_series_is_refused(text, message, read):
    with pytest.raises((InputError, Mistake), match=message):
        read(text, calendar=DATED)
