"""Tables in the layouts that people publish are read rightly, or draw a message. All the data are made up."""

import json
import random
from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx

import sdec
from sdec.dsl.source import Source
from sdec.loading import instances
from sdec.loading.models import from_file
from sdec.sweeps.points import from_table, idle_columns

CALENDAR = "time 2020-03-01 to 2020-04-01; "
AGES = "index age = a0_4, a5_9, a10; param u[age]"
MATRIX = "index age = a0_4, a5_9; param u[age, age]"
PLACES = "index place = Lazio, Valle_dAosta; input u[place]"


def model_text(declaration, arguments=""):
    words = ['"f.csv"', arguments, "linear" if "input" in declaration else ""]
    return f"{declaration} = table({', '.join(filter(None, words))}); state X = 0".replace("; ", "\n")


def read(declaration, arguments, text):
    """What `u` holds, and the warnings. In the text, `|` ends a line. An input is its times and then its values."""
    source = Source.from_text("m.sde", model_text(declaration, arguments))
    instance = instances.from_source(source, None, {"f.csv": text.replace("|", "\n")})
    value = instance.system.named["u"].value
    held = [value.times.tolist(), value.values.T.tolist()] if "input" in declaration else value.tolist()
    return held, [warning for warning in instance.warnings if warning.code != "W001"]


WIDE = "Part,Country,Lat,1/22/20,1/23/20|,Italy,43.0,1,2|North,France,,7,8|,France,46.2,3,4"
SPARSE = "code,place,date,cases,a,b,c|AA,Aa,2020-03-01,,,,|IT,Italy,2020-03-01,1,,,|" + "|".join(
    f"IT,Italy,2020-03-0{day},{day},5,5,5" for day in (2, 3, 4)
)
REGIONS = (
    "data,codice,nome,n|2020-03-01T17:00:00,02,Valle d'Aosta,1|2020-03-01T17:00:00,12,Lazio,3|"
    "2020-03-01T17:00:00,05,Veneto,9|2020-03-02T17:00:00,02,Valle d'Aosta,2|2020-03-02T17:00:00,12,LAZIO,4"
)
PARTS = "dateRep,day,month,year,n,id|02/03/2020,2,3,2020,2,IT|01/03/2020,1,3,2020,1,IT|29/02/2020,29,2,2020,8,NA"
YEARS = (
    '"Source","Indicators",||"Updated","2023-12-18",||"Name","Code","1960","1961",|"Aa","AA","5","",|"Bb","BB","1","2",'
)
LONG = "where,from,to,mean|home,0-4,0-4,1|home,5-9,0-4,3|home,0-4,5-9,2|home,5-9,5-9,4|work,0-4,0-4,9"
TWO_DAYS, A_WEEK, SQUARE = [[0, 1], [1, 2]], [[0, 7], [1, 2]], [[1, 2], [3, 4]]

PIVOT = ",n,n|place,Valle d'Aosta,Lazio|date,,|2020-03-01,3,1|2020-03-02,4,2"

CERTAIN = {
    "a pivot of pandas": (PLACES, "", PIVOT, [[0, 1], SQUARE]),
    "a week that only MMWR has": ("input u", "", "YEAR,WEEK,n|2014,53,1|2015,1,2", A_WEEK),
    # The CDC's week 10 of 2020 ended on Saturday, the 7th of March.
    "MMWR weeks": (CALENDAR + "input u", "mmwr_weeks", "year,epiweek,n|2020,10,1|2020,11,2", A_WEEK),
    "dates across": ("input u", '"Country" = "italy"', WIDE, TWO_DAYS),
    "blank chosen": ("input u", '"Country" = "France", "Part" = ""', WIDE, [[0, 1], [3, 4]]),
    "one date of many": ("param u", '"1/23/20", "Country" = "Italy"', WIDE, 2),
    "dates across, from R": ("input u", "", "Country,X1.22.20,X1.23.20|Italy,1,2", TWO_DAYS),
    "dates across, numbered": ("index g = 1..2; input u[g]", "", ",k,1Mar20,2Mar20|1,2,3,4|2,1,1,2", [[0, 1], SQUARE]),
    "a title with a number": ("input u", "", 'Table 1|u,on|1,"March 1, 2020"|2,"March 2, 2020"', TWO_DAYS),
    "years across": ("input u", '"Name" = "Bb"', YEARS, [[1960, 1961], [1, 2]]),
    "a row named": ("input u", '"deaths"', "date,2020-03-01,2020-03-02|cases,5,6|deaths,1,2", TWO_DAYS),
    "a numeric heading": ("index c = b, a; param u[c]", '"2001"', "c,2000,2001|a,5,2|b,6,1", [1, 2]),
    "sparse first rows": ("input u", '"cases", "place" = "Italy"', SPARSE, [[0, 1, 2, 3], [1, 2, 3, 4]]),
    "the same in each row": ("param u", '"a", "date" = [2020-03-02, 2020-03-03]', SPARSE, 5),
    "long, in two spellings": (PLACES, '"n"', REGIONS, [[0, 1], [[3, 4], [1, 2]]]),
    "a code": ("input u", '"n", "codice" = 2', REGIONS, TWO_DAYS),
    "a day of time stamps": ("index r = Lazio, Veneto; param u[r]", '"n", "data" = 2020-03-01', REGIONS, [3, 9]),
    "in the list's order": (
        "index r = VE, LA; param u[r]",
        '"n", "data" = 2020-03-01, "nome" = ["Veneto", "Lazio"], in_order',
        REGIONS,
        [9, 3],
    ),
    "other rows settle the dates": ("input u", '"n", "id" = "IT"', PARTS, TWO_DAYS),
    "year, month, day": ("input u", "", "Year,Month,Day,n|2020.0,January,31,1|2020.0,February,1,2", TWO_DAYS),
    "year, week": ("input u", "", "week,year,n|53,2020,1|1,2021,2", A_WEEK),
    "year, month": ("input u", "", "year,month,n|2020,12,1|2021,1,2", [[0, 31], [1, 2]]),
    "weeks without W": ("input u", "", "year_week,n|2020-09,1|2020-10,2", A_WEEK),
    "compact dates": ("input u", '"n"', "Name,Date,n|a,20200229,1|a,20200301,2|a,20200302,", TWO_DAYS),
    "day of the week": ("input u", '"n"', "report,day,n|2020-03-08,7,1|2020-03-09,1,2", TWO_DAYS),
    "temperature": ("input u", '"T"', "day,T|0,1|1,2", TWO_DAYS),
    "values first": ("input u", "", "n,week|5,1|3,2|9,3", [[1, 2, 3], [5, 3, 9]]),
    "date of update": ("input u", "", "updated,when,n|2021-01-01,2020-03-01,1|2021-01-01,2020-03-08,2", A_WEEK),
    "write.csv": ("input u", "", '"","when","n"|"1",2020-03-01,1|"2",2020-03-08,2', A_WEEK),
    "write.table": ("input u", "", '"day" "n"|"1" 0 1|"2" 7 2', A_WEEK),
    "to_csv twice": ("input u", "", ",Unnamed: 0,day,n|0,0,0,1|1,1,7,2", A_WEEK),
    "a series of pandas": ("input u", "", ",0|2020-03-01,1|2020-03-02,2", TWO_DAYS),
    "header in a comment": ("input u", "", "# u,t|1,0|2,7", A_WEEK),
    "tags below the header": ("input u", '"n"', "day,n,m|#day,#n,#m|0,1,5|7,2,5", A_WEEK),
    "total and note": ("input u", "", "date,u|2020-03-01,1|2020-03-02,2|Total,3||Source: us, 2020", TWO_DAYS),
    "numbered members": ("index g = 1..2; input u[g]", "", "t,2,1|0,3,1|1,4,2", [[0, 1], SQUARE]),
    "columns listed": ("index g = x, y; input u[g]", 'value = ["b", "a"]', "t,a,b|0,3,1|1,4,2", [[0, 1], SQUARE]),
    "counts like members": ("index g = 1..2; input u[g]", '"n"', "t,k,n|0,1,1|1,2,2", [[0, 1], [[1, 2], [1, 2]]]),
    "under a calendar": (CALENDAR + "input u", "", "date,u|2020-02-28,1|2020-03-03,2", [[-2, 2], [1, 2]]),
    "dates before days": (CALENDAR + "input u", '"u"', "day,on,u|5,2020-03-01,1|6,2020-03-02,2", TWO_DAYS),
    "local midnight": (CALENDAR + "input u", "", "t,u|2020-03-01T00:00+01:00,1|2020-03-02T00:00+01:00,2", TWO_DAYS),
    "bands sorted as text": (AGES, "", "age,n|0-4,1|10+,3|5-9,2|Total,6", [1, 2, 3]),
    "bands in words": (AGES, "", "Age,n|10 and over,3|Under 5,1|5 to 9,2", [1, 2, 3]),
    "half-open bands": (AGES, "", 'n,group|2,"[5,10)"|1,"[0,5)"|3,10+', [1, 2, 3]),
    "bands across": (AGES, '"c" = "b"', 'c,All,0-4,5-9,10+|a,"1,000,000",0,0,0|b,6,"1,000",2,3', [1000, 2, 3]),
    "under and over": ("index a = under65, over65; param u[a]", "", "a,n|65+,2|<65,1", [1, 2]),
    "numbers as labels": ("index a = 0..2; param u[a]", "", "k,n|1.0,2|0.0,1|2+,3", [1, 2, 3]),
    "counters": ("index a = 0..2; param u[a]", "", "V1,V2,V3|1,2,3", [1, 2, 3]),
    "names and values": ("param u", "", "name,value|beta,0.3|u,0.1", 0.1),
    "matrix from R": (MATRIX, "", '"V1" "V2"|"1" 1 2|"2" 3 4', SQUARE),
    "matrix from pandas": (MATRIX, "", ",0,1|0,1,2|1,3,4", SQUARE),
    "matrix from NumPy": (MATRIX, "", "# contacts|1e0 2e0|3e0 4e0", SQUARE),
    "matrix with units": (MATRIX, "", ",a5_9,a0_4|age,daily,daily|0-4,2,1|5-9,4,3", SQUARE),
    "matrix chosen": (MATRIX, '"where" = "home"', "where,0-4,5-9|home,1,2|home,3,4|work,5,6|work,7,8", SQUARE),
    "long matrix": (MATRIX, '"where" = "home"', LONG, SQUARE),
    "long matrix turned": (MATRIX, '"where" = "home", age = ["to", "from"]', LONG, [[1, 3], [2, 4]]),
    "matrix turned": ("index s = F, M; index a = y, o; param u[s, a]", "", "Age,M,F|y,3,1|o,4,2", SQUARE),
}


@pytest.mark.parametrize("name", CERTAIN)
def test_a_certain_layout_is_read_in_silence(name):
    *call, expected = CERTAIN[name]
    assert read(*call) == (expected, [])


@pytest.mark.parametrize(
    ("first", "second", "word"),
    [
        ("2020-W9", "2020-W10", ""),
        ("01Mar2020", "08Mar2020", ""),
        ("1st Sept 2020", "8th Sept 2020", ""),
        ('"Sunday, March 1, 2020"', '"Sunday, March 8, 2020"', ""),
        ("2020-03-01 00:00:00 UTC", "2020-03-08 00:00:00 UTC", ""),
        ("2020/03/01 00:00:00+00", "2020/03/08 01:00:00+01", ""),
        ("3/14/20", "3/21/2020 12:00 AM", ""),
        ("1.3.2020", "8.3.2020", ""),
        ("1/3/2020", "8/3/2020", "day_first"),
        ("3.1.2020", "3.8.2020", "month_first"),
        ("20-03-01", "20-03-08", "year_first"),
    ],
)
def test_forms_of_dates(first, second, word):
    assert read("input u", word, f"date,u|{first},1|{second},2") == (A_WEEK, [])


DOUBTFUL = {  # with what the warning says, and the arguments that settle it
    "a winter": ("input u", "", "week,n|52,1|1,2|2,3", [[1, 2, 52], [2, 3, 1]], "start again", None),
    "counts first": (
        "input u",
        '"deaths"',
        "cases,deaths|1,1|5,2",
        [[1, 5], [1, 2]],
        "`cases`",
        '"deaths", time = "cases"',
    ),
    "identifiers": ("input u", '"n"', "id,onset,n|101,0,1|102,7,2", [[101, 102], [1, 2]], "`id`", None),
    "a unit apart": ("param u", "", "name,value,unit|u,30,%|v,1,", 30, "percentage", None),
    "which weeks": (CALENDAR + "input u", "", "year,week,n|2020,10,1|2020,11,2", [[1, 8], [1, 2]], "ISO", "iso_weeks"),
    "another's row": ("param u", "", "name,value|gamma,2", 2, "the row of `gamma`", '"name" = "gamma"'),
    "marked numbers": ("input u", "", "t,cases,tests|0,<5,1|7,12*,2", A_WEEK, "no plain number", '"tests"'),
    "a subset from R": ("input u", "", '"","wk","u"|"5",0,1|"9",7,2', [[5, 9], [1, 2]], "column 1", 'time = ""'),
    "a short row": ("input u", "", "t,u,v|0,1,5|7,2", A_WEEK, "fewer cells", None),
    "numbered columns": ("input u", "", "0,1|7.0,2.0", A_WEEK, "not as a header", None),
    "strange labels": (AGES, "", "age,n|child,1|adult,2|old,3", [1, 2, 3], "in this order", "in_order"),
    "another band": (AGES, "", "age,n|0-4,1|5-14,2|10+,3", [1, 2, 3], "`5-14` is taken for `a5_9`", "in_order"),
    "rows left out": (
        AGES,
        "",
        "a,n|0-4,1|5-9,2|10+,3|unknown,4",
        [1, 2, 3],
        "`unknown`",
        '"a" = ["0-4", "5-9", "10+"]',
    ),
    "columns left out": ("index a = 0..1; param u[a]", "", "c,0,1,2+|x,1,2,3", [1, 2], "`2+`", "value = [0, 1]"),
    "one side labelled": (MATRIX, "", "5-9,0-4|4,3|2,1", SQUARE, "only one side", None),
    "index on the right": (
        MATRIX,
        "",
        "to,age,n|0-4,0-4,1|5-9,0-4,2|0-4,5-9,3|5-9,5-9,4",
        SQUARE,
        "first index",
        'age = ["age", "to"]',
    ),
    "two dates": ("input u", "", "a,b,u|2020-03-01,2020-03-07,1|2020-03-08,2020-03-14,2", A_WEEK, "`b`", 'time = "a"'),
    "row numbers": ("input u", "", '"","tag","u"|"1",0,1|"2",7,2', A_WEEK, "`tag`", 'time = "tag"'),
    "no order": ("input u", "", "tag,u|30,1|31,2|1,3", [[1, 30, 31], [3, 1, 2]], "`tag`", 'time = "tag"'),
    "serial dates": (
        "input u",
        "",
        "date,u|43891,1|43892,2",
        [[43891, 43892], [1, 2]],
        "not as dates",
        'time = "date"',
    ),
    "short years": ("input u", "", "t,u|20-03-01,1|20-03-02,2", [[0, 365], [1, 2]], "2020-03-01", "day_first"),
    "weeks as days": (CALENDAR + "input u", "", "week,u|0,1|1,2", TWO_DAYS, "as days", None),
    "bare thousands": ("input u", '"u"', "t,u|0,1|1,2,500", TWO_DAYS, "line 3 has more cells", None),
    "merged cells": ("input u", '"c" = "a"', "c,t,u|a,0,1|,1,2|b,0,3|,1,4", [[0], [1]], "blank", None),
    "two spellings": ("input u", '"c" = "a b"', "c,t,u|a b,0,1|A-B,1,2", [[0], [1]], "`A-B`", None),
}


@pytest.mark.parametrize("name", DOUBTFUL)
def test_a_doubtful_layout_says_how_it_was_read(name):
    declaration, arguments, text, expected, said, remedy = DOUBTFUL[name]
    held, (warning,) = read(declaration, arguments, text)
    assert (held, warning.code) == (expected, "W008")
    assert said in warning.message and warning.hint
    if remedy:
        assert read(declaration, remedy, text) == (expected, [])


@pytest.mark.parametrize(
    ("declaration", "arguments", "text", "cause"),
    [
        ("input u", '"Country" = "France"', WIDE, 'line 4: .* twice.*"Part" = "North"'),
        ("input u", '"Country" = "Itally"', WIDE, "did you mean `Italy`"),
        ("input u", 'Country = "Italy"', WIDE, "heading in quotes"),
        ("input u", '"place" = "Italy"', SPARSE, "name the one to use, of `cases`"),
        ("input u", "", "t,lat,n|0,4.5,<5|1,4.5,<10|2,4.5,17", "name the one to use"),
        ("index r = Lazio, Umbria; input u[r]", '"n"', REGIONS, "`nome` lacks `Umbria`"),
        ("input u", "", "month,day,u|1,31,1|2,1,2", "no `year`"),
        ("input u", "", "t,u|20200301,1|20200302,2", "a number or a date"),
        ("input u", "", "t,u|2020-02-28,1|2020-02-30,2", "line 3: `2020-02-30`"),
        ("input u", "", "t,u|01/02/2020,1|13-02-2020,2", "line 3: `13-02-2020`"),
        ("input u", "day_first, month_first", "t,u|0,1", "both"),
        ("input u", '"u"', 't,u,note|0,1,"a|1,2,b', "line 2: a quotation mark"),
        (AGES, "", "age,n|0-4,1|5-9,2|Total,3", "`Total` is not a member"),
        (AGES, "", "age,n|0-4,1|5-9,2|10-14,3|15+,4", "no label stands for `a10`"),
        (AGES, '"n"', "age,n,name|0-4,n/a,x|5-9,2,y|10+,3,z", "line 2: `n/a`"),
        (AGES, 'value = ["a", "b"]', "a,b|1,2", "one column or 3"),
        (MATRIX, "", "a,b,n|0-4,0-4,1|5-9,5-9,4", "no row gives `0-4`, `5-9`"),
    ],
)
def test_a_refusal_names_the_cause(declaration, arguments, text, cause):
    with pytest.raises(sdec.ModelError, match=cause):
        read(declaration, arguments, text)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("date,n\n2020-02-20,0\n2020-03-21,30\n")
    (tmp_path / "b.csv").write_text("date,n\n2020-03-01,10\n2020-03-21,30\n")
    (tmp_path / "odd.csv").write_text("group,n\nchildren,1\nadults,2\n")
    (tmp_path / "even.csv").write_text("group,n\nold,4\nyoung,3\n")
    (tmp_path / "m.sde").write_text("index age = young, old\nparam N[age] = 1\nstate X = 0\ndX/dt = N[old]")
    return tmp_path


def test_tables_that_start_apart_need_a_calendar(folder):
    text = 'input a = table("a.csv", linear), b = table("b.csv", linear)\nstate X = 0\ndX/dt = a - b\n'
    apart, shared = sdec.parse(text), sdec.parse(text + "time 2020-03-01 to 2020-03-11")
    assert [warning.code for warning in apart.warnings] == ["W009"]
    assert (apart.value("a - b"), shared.value("a - b"), shared.warnings) == (-10, approx(0), ())


def test_a_table_that_is_set_has_its_warnings_until_another_is(folder):
    odd = sdec.load("m.sde").with_values(N='table("odd.csv")')
    assert [warning.code for warning in odd.with_values(X=0).warnings] == ["W008"]
    assert not odd.with_values(N='table("even.csv")').warnings


def test_check_shows_how_a_table_was_read(folder, cli):
    found = json.loads(cli("check", "m.sde", "--set", 'N=table("odd.csv")', "--json").stdout)
    account = "`age` from the column `group`; the values from the column `n`"
    assert found["tables"] == [{"name": "N", "file": "odd.csv", "read": account}]
    assert [diagnostic["code"] for diagnostic in found["diagnostics"]] == ["W008"]


@pytest.mark.parametrize(
    "text", [",N\n0,1\n1,2\n", "name,N\na,1\nb,2\nTotal,3\n", "name,N\n(text),(people)\na,1\nb,2\n"]
)
def test_the_table_of_a_sweep(folder, text):
    (folder / "s.csv").write_text(text)
    points = from_table(from_file("m.sde").system, "s.csv")
    assert (points.values["N"].tolist(), idle_columns(points)) == ([1, 2], [])


MEMBERS = {  # of an index, and the ways in which a file may spell them
    "Lazio, New_York, Sao_Paulo": [("Lazio", "New York", "São Paulo"), ("LAZIO", "new-york", "Sao Paulo")],
    "a0_4, a5_9, a10": [("0-4", "5-9", "10+"), ("00-04", "05-09", "10+"), ("under 5", "5 to 9", "10 and over")],
    "1..3": [("1", "2", "3"), ("1.0", "2.0", "3.0"), ("1", "2", "3+")],
}
DATE_FORMS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d%b%Y", "%Y-%m-%dT00:00:00Z", "%B %d, %Y"]


def shuffled(draw, items):
    return draw.sample(list(items), len(items))


def saved(draw, header, rows):
    """With the rows and columns in any order, and with what programs and people add."""
    if draw.random() < 0.3:
        header, rows = [*header, "note"], [[*row, draw.choice(["", "revised, twice"])] for row in rows]
    if draw.random() < 0.3:
        others = [[*(cell + 1 if isinstance(cell, float) else cell for cell in row), "Spain"] for row in rows]
        header, rows = [*header, "country"], [[*row, "Italy"] for row in rows] + others
    order = shuffled(draw, range(len(header))) if draw.random() < 0.5 else range(len(header))
    lines = [[row[k] for k in order] for row in [header, *shuffled(draw, rows)]]
    if draw.random() < 0.3:
        start = draw.choice([0, 1])
        lines = [[str(k - 1 + start) if k else "", *line] for k, line in enumerate(lines)]
    delimiter, quotes_all = draw.choice(",;\t"), draw.random() < 0.3

    def written(cell):
        text = str(cell).replace(".", ",") if isinstance(cell, float) and delimiter == ";" else str(cell)
        return f'"{text}"' if quotes_all or delimiter in text else text

    above, below = draw.choice(["", "", "Table 1||", "# made up|"]), draw.choice(["", "", "||Source: none"])
    text = above + "|".join(delimiter.join(map(written, line)) for line in lines) + below
    return '"country" = "Italy"' if "country" in header else "", text


def random_series(draw, names):
    days = sorted(draw.sample(range(-5, 60), draw.randint(2, 5)))
    form = draw.choice(DATE_FORMS)
    dates = [(date(2020, 3, 1) + timedelta(day)).strftime(form) for day in days]
    values = [[draw.randrange(4000) / 4 for _ in days] for _ in names]
    when, group = draw.choice(["date", "reported"]), draw.choice(["g", "group"])
    long = [[day, name, values[i][j]] for i, name in enumerate(names) for j, day in enumerate(dates)]
    layouts = [
        ([when, group, "n"], long),
        ([when, *names], [[day, *row] for day, row in zip(dates, zip(*values, strict=True), strict=True)]),
        ([group, *dates], [[name, *row] for name, row in zip(names, values, strict=True)]),
    ]
    return "input u[g]", draw.choice(layouts), [days, values]


def random_column(draw, names):
    values = [draw.randrange(4000) / 4 for _ in names]
    long = [draw.choice(["g", "group"]), "n"], [list(pair) for pair in zip(names, values, strict=True)]
    return "param u[g]", draw.choice([long, (names, [values])]), values


def random_matrix(draw, names):
    values = [[draw.randrange(4000) / 4 for _ in names] for _ in names]
    rows = [[name, *row] for name, row in zip(names, values, strict=True)]
    return "param u[g, g]", ([draw.choice(["g", "group"]), *names], rows), values


def outcome(seed):
    """Whether a random table in a random layout was read in silence. If so, it was read rightly."""
    draw = random.Random(seed)
    members = draw.choice(list(MEMBERS))
    make = draw.choice([random_series, random_series, random_column, random_matrix])
    declaration, layout, expected = make(draw, draw.choice(MEMBERS[members]))
    arguments, text = saved(draw, *layout)
    try:
        held, warnings = read(f"{CALENDAR}index g = {members}; {declaration}", arguments, text)
    except sdec.ModelError as error:
        assert error.code == "E023"
        return False
    assert warnings or held == expected, (seed, text)
    return not warnings


def test_a_random_table_in_a_random_layout_reads_back_or_says_why_not():
    assert np.mean([outcome(seed) for seed in range(600)]) > 0.9
