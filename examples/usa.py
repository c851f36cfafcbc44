"""Hussain, Zeb, Rasheed and Saeed (2020): Table 1's intensities, estimated from cumulative counts, and their runs."""

import csv
import sys

import numpy as np
from common import compare, options

import sdec

POPULATION = 331e6

given = options(__doc__, paths=2000, counts="a CSV file of date, confirmed, deaths and recovered, a row for each day")
try:
    rows = sorted(csv.DictReader(given.counts.read_text("utf-8-sig").splitlines()), key=lambda row: row["date"])
    confirmed, deaths, recovered = (
        np.array([float(row[k]) for row in rows]) for k in ("confirmed", "deaths", "recovered")
    )
except (OSError, KeyError, TypeError, ValueError) as problem:
    sys.exit(f"error: {given.counts} must have the columns date, confirmed, deaths and recovered ({problem})")

# Each intensity is a month's mean of the square of the day's count, over the pool that it was drawn from.
active, months = (confirmed - deaths - recovered)[:-1], np.array([row["date"][:7] for row in rows[1:]])
daily = {
    "gamma": np.diff(confirmed) ** 2 / (POPULATION - confirmed[:-1]),
    "lambda": np.diff(deaths) ** 2 / active,
    "eta": np.diff(recovered) ** 2 / active,
}
table = {"month": np.unique(months)} | {k: [x[months == m].mean() for m in np.unique(months)] for k, x in daily.items()}

model = sdec.load("usa_poisson")
found = model.sweep(table=table, run={"paths": given.paths, "seed": 1, "t_end": 0.25})
found.save(given.out / "usa_intensities.csv")
print(found)
runs = {month: model.scenario(month).simulate(0.5, paths=given.paths, seed=1) for month in model.scenarios}
compare(runs, ["I"], given.out / "usa_poisson.png", "log")
print(sdec.load("usa_sir").equilibria())
