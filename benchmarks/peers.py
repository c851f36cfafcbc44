"""Other simulators, each at the best setting that was found for it. Each is imported only when it is made."""

import numpy as np
from cases import SEIAR_START, seiar_drift


def diffrax_seiar():
    """Euler in float64, with a diagonal operator, the cheapest Brownian path, and no adjoint to prepare."""
    import diffrax
    import jax
    import jax.numpy as jnp
    import lineax

    jax.config.update("jax_enable_x64", True)

    def one(key):
        noise = diffrax.ControlTerm(
            lambda t, y, _: lineax.DiagonalLinearOperator(0.1 * y), diffrax.UnsafeBrownianPath((5,), key)
        )
        terms = diffrax.MultiTerm(diffrax.ODETerm(lambda t, y, _: jnp.stack(seiar_drift(*y))), noise)
        start, adjoint = jnp.array(SEIAR_START), diffrax.ForwardMode()
        return diffrax.diffeqsolve(terms, diffrax.Euler(), 0, 50, 0.05, start, adjoint=adjoint, throw=False).ys[0, 2]

    many = jax.jit(jax.vmap(one))
    return lambda paths: np.asarray(many(jax.random.split(jax.random.key(1), paths)))


def pyito_seiar():
    import numba
    import pyito

    numba.set_num_threads(1)
    slopes = numba.njit(seiar_drift, inline="always")

    def drift(t, y, args):
        return np.array(slopes(y[0], y[1], y[2], y[3], y[4]))

    def diffusion(t, y, args):
        return 0.1 * y

    sde = pyito.SDE(drift, diffusion)
    return lambda paths: pyito.integrate(sde, SEIAR_START, (0, 50), 0.05, n_paths=paths, seed=1)[:, 2]


def rebop_sir():
    """With mass-action rates, its fast case."""
    import rebop

    sir, random = rebop.Gillespie(), np.random.default_rng(1)
    sir.add_reaction(0.3 / 1e5, ["S", "I"], ["I", "I"])
    sir.add_reaction(0.1, ["I"], ["R"])
    start = {"S": 99900, "I": 100}
    return lambda paths: np.array([sir.run(start, 300, 1, rng=random)["R"].values[-1] for _ in range(paths)])
