"""Mathematics 9(23):3122 (2021): the sweeps over noise and over transmission, with the threshold for each."""

import numpy as np
from common import compare, options

import sdec

given = options(__doc__, paths=500)
model = sdec.load("two_group")

noises = {f"sigma = {s}": model.with_values(sigma1=s, sigma2=s) for s in (0, 0.2, 0.4, 0.6)}
betas = [(0.25, 0.2), (0.25, 0.45), (0.3, 0.5), (0.35, 0.55), (0.4, 0.6), (0.6, 0.2)]
transmissions = {f"beta = {pair}": model.with_values(beta1=pair[0], beta2=pair[1]) for pair in betas}
for name, models in (("noise", noises), ("transmission", transmissions)):
    runs = {label: m.simulate(paths=given.paths, seed=1) for label, m in models.items()}
    compare(runs, list(model.states), given.out / f"two_group_{name}.png")

common = model.with_values(sigma2="sigma1")
points = [(*pair, sigma) for pair in betas for sigma in (0.3, 0.6)]
print(common.sweep(table=dict(zip(("beta1", "beta2", "sigma1"), np.transpose(points), strict=True))))
grid = {"beta1": np.linspace(0.2, 0.7, 21), "sigma1": np.linspace(0, 0.9, 19)}
common.sweep(grid).plot(given.out / "two_group_threshold.png", names="threshold")
