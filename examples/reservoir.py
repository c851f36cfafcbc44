"""Nouri, Fahimi, Torkzadeh and Baleanu (2022): Examples 5.1 to 5.3, and how often the paths leave the orthant."""

import warnings

from common import compare, options

import sdec

given = options(__doc__, paths=2000)
warnings.simplefilter("ignore", sdec.RunWarning)  # that paths go negative is the point here
model = sdec.load("reservoir")
print(model.r0(), model.positivity(), sep="\n")

cases = {
    "5_1": model,
    "5_1_louder": model.with_values({f"sigma{k}": 0.6 for k in range(1, 7)}),
    "5_2": model.scenario("example_5_2"),
    "5_3": model.scenario("example_5_3"),
}
for name, case in cases.items():
    run = case.simulate(10, paths=given.paths, seed=1, negative="allow")
    runs = {"without noise": case.simulate(10, method="ode", negative="allow"), "with noise": run}
    compare(runs, list(model.states), given.out / f"reservoir_{name}.png")

early = model.simulate(1, 0.0002, paths=given.paths, seed=1, negative="allow", passage="s_p < 0")
print("The share of paths with s_p < 0 by t = 1 is", early.passage().probability)
print("In Example 5.3, limsup ln(i_p)/t is at most", cases["5_3"].extinction().bounds["i_p"].value)
