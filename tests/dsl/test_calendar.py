"""One calendar for `time`, events, tables, output and plots."""

import datetime

import numpy as np
import pytest
from helpers import errors_of, model_of
from pytest import approx

import sdec

DATED = "param k = 1; state X = 0; dX/dt = k; at 2020-03-01: k = 2; time 2020-02-27 to 2020-03-04"


def test_days_are_counted_over_a_leap_day():
    run = model_of(DATED).simulate(every=1)
    assert run["X"][0] == approx([0, 1, 2, 3, 5, 7, 9])
    assert [str(date) for date in run.dates[[0, 2, -1]]] == ["2020-02-27", "2020-02-29", "2020-03-04"]
    assert "(2020-03-04)" in str(run) and run.to_dict()["first_date"] == "2020-02-27"


def test_a_table_shares_the_calendar(tmp_path):
    (tmp_path / "u.csv").write_text("date,u\n2020-01-01,5\n2020-03-03,1\n")
    text = 'input u = table("u.csv", constant)\nstate X = 0\ndX/dt = if(t > 2020-03-02, u, 0)\n'
    (tmp_path / "m.sde").write_text(text + "time 2020-03-01 to 2020-03-05")
    assert sdec.load(tmp_path / "m.sde").simulate()["X"][0, -1] == approx(5 + 2)


@pytest.mark.parametrize("end", ["2020-03-02", datetime.date(2020, 3, 2), np.datetime64("2020-03-02")])
def test_a_run_may_end_at_a_date(end):
    assert model_of(DATED).simulate(end).t[-1] == 4


def test_an_analysis_may_be_held_at_a_date(cli, tmp_path):
    text = "param b = 3\ncompartment S = 1, I = 0.01\nS -> I @ b*S*I\nI -> @ I\nat 2020-03-10: b = 0.5\n"
    (tmp_path / "m.sde").write_text(text + "time 2020-03-01 to 2020-04-01")
    m = sdec.load(tmp_path / "m.sde")
    assert m.r0(time="2020-03-11").value == approx(m.r0(time="2020-03-09").value / 6)
    assert "to 4 (2020-03-05)" in cli("run", "m.sde", "--t-end", "2020-03-05").stdout


@pytest.mark.parametrize("every", [1, 0.25])
@pytest.mark.parametrize("ending", ["csv", "npz", "nc", "parquet"])
def test_dates_are_saved(tmp_path, ending, every):
    run = model_of(DATED).simulate(every=every, paths=2)
    run.save(tmp_path / f"run.{ending}")
    back = sdec.load_run(tmp_path / f"run.{ending}")
    assert (back.dates == run.dates).all() and (back["X"] == run["X"]).all()
    assert str(back.to_pandas()["date"].iloc[-1])[:10] == "2020-03-04"
    if ending == "csv":
        assert (tmp_path / "run.csv").read_text().startswith("path,t,date,X,k\n0,0.0,2020-02-27")


def test_a_plot_has_dates_along_its_axis(tmp_path):
    axes = model_of(DATED).simulate().plot(tmp_path / "run.png").axes[0]
    assert "Mar" in [label.get_text() for label in axes.get_xticklabels()]


def test_a_date_needs_a_calendar_and_must_exist():
    assert errors_of("state X = 0\nat 2020-03-01: X = 1")[0].code == "E027"
    assert errors_of("state X = 0\ntime 2021-02-29 to 2021-03-05")[0].code == "E027"
    with pytest.raises(sdec.Error, match="no calendar"):
        model_of("state X = 0; dX/dt = 1").simulate("2020-03-01")


def test_a_calendar_may_be_centuries_old():
    run = model_of("state X = 0; dX/dt = if(t > 1666-06-20, 1, 0); time 1666-06-18 to 1666-06-25").simulate(every=1)
    assert run["X"][0, -1] == approx(5) and str(run.dates[-1]) == "1666-06-25"


@pytest.mark.parametrize("date", ["23/03/2020", "2020/03/23", "23-03-2020", "03/23/20"])
def test_a_date_in_another_form_draws_a_warning(date):
    (warning,) = model_of(f"state X = 0; at {date}: X = 1; time 2020-03-01 to 2020-06-30").warnings
    assert warning.code == "W009" and "year-month-day" in warning.hint
