"""El Koufi and El Koufi: the paths at several levels of noise, and the level that ends the epidemic."""

from common import compare, options

import sdec

given = options(__doc__, paths=2000)
model = sdec.load("pakistan_seiar")
print(
    model.sweep(
        table={"beta": [model.scenario(s).parameters["beta"] for s in ("third_wave", "controlled")]}, measure="r0"
    )
)
print("With Table 1 as printed, R0 is", model.scenario("table1").r0().value)

for scenario in ("third_wave", "controlled"):
    chosen = model.scenario(scenario)
    runs = {"without noise": chosen.simulate(method="ode")}
    runs |= {f"sigma = {s}": chosen.with_values(sigma=s).simulate(paths=given.paths, seed=1) for s in (0.1, 0.2, 0.3)}
    compare(runs, list(model.states), given.out / f"pakistan_{scenario}.png")

rates = model.sweep({"sigma": [0, 0.1, 0.2, 0.3, 0.4, 0.5]}, measure="growth_rate")
rates.plot(given.out / "pakistan_growth.png")
print(rates)
