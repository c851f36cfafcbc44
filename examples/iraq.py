"""Kareem and Al-Azzawi (2021): Tables 2 and 3, and Figures 1 and 2.

iraq_daily.csv holds the daily deaths and recoveries that the paper reports for Iraq, from Worldometer.
"""

import csv
from pathlib import Path

from common import compare, options

import sdec

given = options(__doc__, paths=1000)
days = list(csv.DictReader(Path(__file__).with_name("iraq_daily.csv").read_text().splitlines()))
table = {"date": [day["date"] for day in days], "b": [int(day["deaths"]) + int(day["recoveries"]) for day in days]}

for scenario, name, scale in (("extinction", "table2", "log"), ("persistence", "table3", "linear")):
    model = sdec.load("iraq_sis").scenario(scenario)
    daily = model.sweep(table=table, measure=["r0", "threshold"])
    daily.save(given.out / f"iraq_{name}.csv")
    print(daily, model.extinction(), sep="\n")
    runs = {
        "without noise": model.simulate(0.02, method="ode"),
        f"sigma = {model.parameters['sigma']:g}": model.simulate(0.02, paths=given.paths, seed=1, method="log"),
    }
    compare(runs, ["I"], given.out / f"iraq_{scenario}.png", scale)
