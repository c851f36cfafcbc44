"""The stochastic methods, by name."""

from sdec.compiler.schemes.cle import CLE
from sdec.compiler.schemes.euler import EULER
from sdec.compiler.schemes.implicit import IMPLICIT
from sdec.compiler.schemes.log import LOG
from sdec.compiler.schemes.milstein import MILSTEIN
from sdec.compiler.schemes.ssa import SSA
from sdec.compiler.schemes.tau import TAU
from sdec.compiler.schemes.weak2 import WEAK2

SCHEMES = {scheme.name: scheme for scheme in (EULER, MILSTEIN, LOG, WEAK2, IMPLICIT, CLE, SSA, TAU)}
METHODS = ("auto", "ode", *SCHEMES)
