"""Files as people really save them give the same result as clean ones."""

import pytest
from pytest import approx

import sdec

MODEL = 'model m "café"\nparam a = -1.5\nstate X = 2 - a\ndX/dt = -X\n'


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, ending):
    pasted = MODEL.replace(" - ", "\u00a0\u2013\u00a0").replace("-1", "\u22121" if encoding != "cp1252" else "-1")
    (tmp_path / "m.sde").write_bytes(pasted.replace("\n", ending).encode(encoding))
    m = sdec.load(tmp_path / "m.sde")
    assert (m.title, m.initial["X"]) == ("café", 3.5)


def series(tmp_path, text):
    (tmp_path / "u.csv").write_text(text, encoding="utf-8")
    (tmp_path / "m.sde").write_text('input u = table("u.csv", constant)\nstate X = 0\ndX/dt = u')
    return sdec.load(tmp_path / "m.sde").simulate(20)["X"][0, -1]


@pytest.mark.parametrize(
    "text",
    [
        "t,u\n0,1.5\n14,-2\n",
        "t;u\n0;1,5\n14;\u22122\n",
        "Contacts in 2020\n\n T , U \n0,1.5\n\n,\n14,-2\n",
        "u\ttime\n1.5\t0\n-2\t14\n",
        "date,u\n2020-03-01,1.5\n2020-03-15,-2\n",
        "Date;u\n01.03.2020;1,5\n15.03.2020;-2\n",
        "date,u\n3/1/2020,1.5\n3/15/2020,-2\n",
    ],
)
def test_tables(tmp_path, text):
    assert series(tmp_path, text) == approx(21 - 12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,u\n1/2/2020,1\n1/3/2020,2\n", "day or the month first"),
        ('t,u\n0,"1,234"\n', "decimals or thousands"),
        ("t,u\n0,1\n0,2\n", "line 3.*twice"),
        ("t,u\n0,1\n,2\n", "line 3.*missing"),
    ],
)
def test_what_is_ambiguous_is_named(tmp_path, text, cause):
    with pytest.raises(sdec.ModelError, match=cause):
        series(tmp_path, text)


def test_a_matrix_is_matched_by_its_labels(tmp_path):
    (tmp_path / "c.csv").write_text(";Old;Young\nOLD;4;3\nyoung;2;1\n")
    (tmp_path / "m.sde").write_text('index age = young, old\nparam C[age, age] = table("c.csv")\nstate X = 0')
    assert list(sdec.load(tmp_path / "m.sde").parameters.values()) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("value", "is_doubtful"),
    [
        ("2.5×10−3", True),
        ("0·35", True),
        ("0.1–0.3", True),
        ("2.5×10^−3", False),
        ("3·10^2", False),
        ("1 – 0.3", False),
    ],
)
def test_a_number_as_a_journal_prints_it_draws_a_warning(value, is_doubtful):
    m = sdec.parse(f'state X = {value} "0·35"  # 0.1–0.3\ndX/dt = X')
    assert [warning.code for warning in m.warnings] == ["W011"] * is_doubtful


@pytest.mark.parametrize(
    ("times", "is_doubtful"), [("30-60", True), ("1,000", True), ("1,100", False), ("60 - 7", False)]
)
def test_the_time_of_an_event_that_looks_like_something_else_draws_a_warning(times, is_doubtful):
    m = sdec.parse(f"state X = 1\ndX/dt = X\nat {times}: X = 0")
    assert [warning.code for warning in m.warnings] == ["W011"] * is_doubtful
