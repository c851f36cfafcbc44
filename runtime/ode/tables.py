"""The coefficients of the solver's two methods.

Both give the solution inside a step, at the share u of it, in one form:

    y + u (F0 + (1 - u) (F1 + u (F2 + (1 - u) (F3 + ...))))
"""

from functools import cache

import numpy as np
from numpy.polynomial import Legendre

from sdec.runtime.ode.memory import DENSE_TERMS

STAGES = 16  # of the explicit method. The last three serve only the dense output.
END_STAGE = 12  # the one that is taken at the step's result

RADAU_STAGES = 5
RADAU_SYSTEMS = 3  # one for the real eigenvalue, and one for each conjugate pair

# Dormand and Prince's method of order 8, with the estimators of orders 5 and 3 and the dense output of order 7 that
# Hairer and Wanner gave it (DOP853). Each row maps a stage to its weight. That of stage 0 follows from the others.
# fmt: off
_NODES = (
    0.0, 0.05260015195876773, 0.0789002279381516, 0.1183503419072274, 0.2816496580927726, 0.3333333333333333, 0.25,
    0.3076923076923077, 0.6512820512820513, 0.6, 0.8571428571428571, 1.0, 1.0, 0.1, 0.2, 0.7777777777777778,
)
_COUPLING: tuple[dict[int, float], ...] = (
    {},
    {},
    {1: 0.0591751709536137},
    {2: 0.08876275643042054},
    {2: -0.8845494793282861, 3: 0.924834003261792},
    {3: 0.17082860872947386, 4: 0.12546768756682242},
    {3: 0.17025221101954405, 4: 0.06021653898045596, 5: -0.017578125},
    {3: 0.17038392571223998, 4: 0.10726203044637328, 5: -0.015319437748624402, 6: 0.008273789163814023},
    {3: -3.3608926294469414, 4: -0.868219346841726, 5: 27.59209969944671, 6: 20.154067550477894,
     7: -43.48988418106996},
    {3: -2.4881146199716677, 4: -0.590290826836843, 5: 21.230051448181193, 6: 15.279233632882423,
     7: -33.28821096898486, 8: -0.020331201708508627},
    {3: 5.186372428844064, 4: 1.0914373489967295, 5: -8.149787010746927, 6: -18.52006565999696,
     7: 22.739487099350505, 8: 2.4936055526796523, 9: -3.0467644718982196},
    {3: -10.53449546673725, 4: -2.0008720582248625, 5: -17.9589318631188, 6: 27.94888452941996,
     7: -2.8589982771350235, 8: -8.87285693353063, 9: 12.360567175794303, 10: 0.6433927460157636},
    {5: 4.450312892752409, 6: 1.8915178993145003, 7: -5.801203960010585, 8: 0.3111643669578199,
     9: -0.1521609496625161, 10: 0.20136540080403034, 11: 0.04471061572777259},
    {6: 0.25350021021662483, 7: -0.2462390374708025, 8: -0.12419142326381637, 9: 0.15329179827876568,
     10: 0.00820105229563469, 11: 0.007567897660545699, 12: -0.008298},
    {5: 0.028300909672366776, 6: 0.053541988307438566, 7: -0.05492374857139099, 10: -0.00010834732869724932,
     11: 0.0003825710908356584, 12: -0.00034046500868740456, 13: 0.1413124436746325},
    {5: -4.697621415361164, 6: 7.683421196062599, 7: 4.06898981839711, 8: 0.3567271874552811,
     12: -0.0013990241651590145, 13: 2.9475147891527724, 14: -9.15095847217987},
)
_ESTIMATORS = (
    {5: -1.2251564463762044, 6: -0.4957589496572502, 7: 1.6643771824549864, 8: -0.35032884874997366,
     9: 0.3341791187130175, 10: 0.08192320648511571, 11: -0.022355307863886294},
    {5: 4.450312892752409, 6: 1.8915178993145003, 7: -5.801203960010585, 8: -0.4226823213237919,
     9: -0.1521609496625161, 10: 0.20136540080403034, 11: 0.02265179219836082},
)
_DENSE = (
    {5: 0.5667149535193777, 6: -3.0689499459498917, 7: 2.38466765651207, 8: 2.117034582445028,
     9: -0.871391583777973, 10: 2.2404374302607883, 11: 0.6315787787694688, 12: -0.08899033645133331,
     13: 18.148505520854727, 14: -9.194632392478356, 15: -4.436036387594894},
    {5: 242.28349177525817, 6: 165.20045171727028, 7: -374.5467547226902, 8: -22.113666853125306,
     9: 7.733432668472264, 10: -30.674084731089398, 11: -9.332130526430229, 12: 15.697238121770845,
     13: -31.139403219565178, 14: -9.35292435884448, 15: 35.81684148639408},
    {5: -387.0373087493518, 6: -189.17813819516758, 7: 527.8081592054236, 8: -11.57390253995963, 9: 6.8812326946963,
     10: -1.0006050966910838, 11: 0.7777137798053443, 12: -2.778205752353508, 13: -60.19669523126412,
     14: 84.32040550667716, 15: 11.99229113618279},
    {5: -154.18974869023643, 6: -231.5293791760455, 7: 357.6391179106141, 8: 93.40532418362432,
     9: -37.45832313645163, 10: 104.0996495089623, 11: 29.8402934266605, 12: -43.53345659001114,
     13: 96.32455395918828, 14: -39.17726167561544, 15: -149.72683625798564},
)
# fmt: on


def _matrix(rows: tuple[dict[int, float], ...]) -> np.ndarray:
    matrix = np.zeros((len(rows), STAGES))
    for k, row in enumerate(rows):
        matrix[k, list(row)] = list(row.values())
    return matrix


@cache
def explicit_tables() -> dict[str, np.ndarray]:
    """Weights for the first slope, and for how far each later one differs from it. So a constant slope is exact."""
    coupling = _matrix(_COUPLING)
    coupling[:, 0] = _NODES
    change, first, last = coupling[END_STAGE], np.eye(STAGES)[0], np.eye(STAGES)[0] + np.eye(STAGES)[END_STAGE]
    dense = np.vstack([change, first - change, 2 * change - first - last, _matrix(_DENSE)])
    return {"nodes": np.array(_NODES), "coupling": coupling, "estimators": _matrix(_ESTIMATORS), "dense": dense}


@cache
def radau_tables() -> dict[str, np.ndarray]:
    """Radau IIA: the polynomial whose slope is the model's at each node.

    With Z for its rise at the nodes, `radau_slopes` times Z is its slope there. Newton's iteration splits along that
    matrix's eigenvectors: `radau_into` leads into them, and `radau_back` leads back. Each has a row for
    the real part of each system, and one for its imaginary part.
    """
    roots = (Legendre.basis(RADAU_STAGES) - Legendre.basis(RADAU_STAGES - 1)).roots()
    nodes = np.append((np.sort(roots.real)[:-1] + 1) / 2, 1.0)
    terms, slopes = [nodes], [np.ones(RADAU_STAGES)]
    for k in range(1, RADAU_STAGES):
        factor, factor_slope = (1 - nodes, -1) if k % 2 else (nodes, 1)
        slopes.append(slopes[-1] * factor + terms[-1] * factor_slope)
        terms.append(terms[-1] * factor)
    dense = np.zeros((DENSE_TERMS, RADAU_STAGES))
    dense[:RADAU_STAGES] = np.linalg.inv(np.transpose(terms))
    dense[0] = np.eye(RADAU_STAGES)[-1]
    to_slopes = np.transpose(slopes) @ dense[:RADAU_STAGES]
    eigenvalues, vectors = np.linalg.eig(to_slopes)
    kept = np.argsort(eigenvalues.imag)[-RADAU_SYSTEMS:]  # the real one comes first
    into, back = np.linalg.inv(vectors)[kept], (vectors[:, kept] * [1, 2, 2]).T
    tables = {
        "radau_nodes": nodes,
        "radau_slopes": to_slopes,
        "radau_eigenvalues": np.concatenate([eigenvalues[kept].real, eigenvalues[kept].imag]),
        "radau_into": np.stack([into.real, into.imag], axis=1),
        "radau_back": np.stack([back.real, -back.imag], axis=1),
        "radau_dense": dense,
    }
    return {name: np.ascontiguousarray(table) for name, table in tables.items()}
