"""R0 of published models, against the formulas in their sources. The equations are written afresh here."""

import numpy as np
import pytest
from helpers import assert_same
from pytest import approx

import sdec

PUBLISHED = {
    "Kermack and McKendrick 1927": (
        """param beta = 0.4, gamma = 0.1
        compartment S = 900, I = 100, R = 0
        S -> I @ beta*S*I/(S + I + R)
        I -> R @ gamma*I""",
        "beta/gamma",
    ),
    "Hethcote 2000, MSEIR": (
        """param beta = 0.9, b = 0.01, delta = 0.2, eps = 0.3, gamma = 0.25
        compartment m = 0, s = 0.99, e = 0, i = 0.01, r = 0
        dm/dt = b*(e + i + r + m) - (delta + b)*m
        ds/dt = b*s + delta*m - beta*s*i - b*s
        de/dt = beta*s*i - (eps + b)*e
        di/dt = eps*e - (gamma + b)*i
        dr/dt = gamma*i - b*r""",
        "beta*eps/((gamma + b)*(eps + b))",
    ),
    "van den Driessche and Watmough 2002, treatment": (
        """param b = 5, d = 0.02, beta1 = 3, beta2 = 1, nu = 0.1, r1 = 0.3, r2 = 0.5, p = 0.4 in [0, 1]
        compartment E = 1, I = 1, S = 200, T = 0
        let N = E + I + S + T
        dE/dt = beta1*S*I/N + beta2*T*I/N - (d + nu + r1)*E + p*r2*I
        dI/dt = nu*E - (d + r2)*I
        dS/dt = b - d*S - beta1*S*I/N
        dT/dt = -d*T + r1*E + (1 - p)*r2*I - beta2*T*I/N""",
        "beta1*nu/((d + nu + r1)*(d + r2) - nu*p*r2)",
    ),
    "van den Driessche and Watmough 2002, staged progression": (
        """param b = 2, d = 0.02, b1 = 0.5, b2 = 0.1, b3 = 0.3, n1 = 0.4, n2 = 0.1, n3 = 0.2
        compartment S = 100, I1 = 1, I2 = 0, I3 = 0, I4 = 0
        let force = (b1*I1 + b2*I2 + b3*I3)/(S + I1 + I2 + I3 + I4)
        dS/dt = b - d*S - force*S
        dI1/dt = force*S - (n1 + d)*I1
        dI2/dt = n1*I1 - (n2 + d)*I2
        dI3/dt = n2*I2 - (n3 + d)*I3
        dI4/dt = n3*I3 - d*I4""",
        "b1/(n1 + d) + b2*n1/((n1 + d)*(n2 + d)) + b3*n1*n2/((n1 + d)*(n2 + d)*(n3 + d))",
    ),
    "van den Driessche and Watmough 2002, two strains": (
        """param b = 0.1, b1 = 0.5, b2 = 0.7, g1 = 0.2, g2 = 0.5, nu = 0.3
        compartment S = 0.8, I1 = 0.1, I2 = 0.1
        dI1/dt = b1*I1*S - (b + g1)*I1 + nu*I1*I2
        dI2/dt = b2*I2*S - (b + g2)*I2 - nu*I1*I2
        dS/dt = b - b*S + g1*I1 + g2*I2 - (b1*I1 + b2*I2)*S""",
        "max(b1/(b + g1), b2/(b + g2))",
    ),
    "van den Driessche and Watmough 2002, vector and host": (
        """param b = 0.02, c = 0.1, bs = 0.4, bm = 0.3, gamma = 0.14
        compartment I = 0.01, V = 0, S = 0.99, M = 1
        dI/dt = bs*S*V - (b + gamma)*I
        dV/dt = bm*M*I - c*V
        dS/dt = b - b*S + gamma*I - bs*S*V
        dM/dt = c - c*M - bm*M*I""",
        "sqrt(bs*bm/(c*(b + gamma)))",
    ),
    "Ross and Macdonald": (
        """param a = 0.3, b = 0.5, c = 0.4, m = 8, r = 0.05, g = 0.12
        compartment x = 0.01, z = 0
        dx/dt = m*a*b*z*(1 - x) - r*x
        dz/dt = a*c*x*(1 - z) - g*z""",
        "sqrt(m*a^2*b*c/(r*g))",
    ),
    "Kribs-Zaleta and Velasco-Hernandez 2000, vaccination": (
        """param beta = 1.2, mu = 0.02, c = 0.3, phi = 0.4, theta = 0.05, s = 0.2, N = 1000
        compartment S = N - 5, I = 5, V = 0
        dS/dt = mu*N - beta*S*I/N - (mu + phi)*S + c*I + theta*V
        dI/dt = beta*(S + s*V)*I/N - (mu + c)*I
        dV/dt = phi*S - s*beta*V*I/N - (mu + theta)*V""",
        "beta/(mu + c)*(mu + theta + s*phi)/(mu + theta + phi)",
    ),
    "Tudor 1990, relapse": (
        """param mu = 0.02, beta = 0.2, gamma = 0.5, delta = 0.1
        compartment S = 0.9, I = 0.1, R = 0
        -> S @ mu
        S -> I @ beta*S*I
        I -> R @ gamma*I
        R -> I @ delta*R
        S -> @ mu*S
        I -> @ mu*I
        R -> @ mu*R""",
        "beta*(mu + delta)/(mu*(mu + gamma + delta))",
    ),
    "Codeco 2001, cholera": (
        """param H = 10000, n = 1e-4, a = 1, K = 1e6, r = 0.2, loss = 0.33, e = 10
        compartment S = H - 1, I = 1, B = 0
        dS/dt = n*(H - S) - a*B/(K + B)*S
        dI/dt = a*B/(K + B)*S - r*I
        dB/dt = e*I - loss*B""",
        "a*e*H/(K*r*loss)",
    ),
    "Tien and Earn 2010, water": (
        """param mu = 0.01, bw = 0.3, bi = 0.2, gamma = 0.25, xi = 0.1
        compartment s = 0.99, i = 0.01, w = 0, r = 0
        ds/dt = mu - bw*w*s - bi*s*i - mu*s
        di/dt = bw*w*s + bi*s*i - gamma*i - mu*i
        dw/dt = xi*(i - w)
        dr/dt = gamma*i - mu*r""",
        "(bw + bi)/(gamma + mu)",
    ),
    "Nowak and Bangham 1996, within a host": (
        """param lambda = 10, d = 0.1, beta = 0.001, a = 0.5, k = 50, u = 3
        compartment x = 50, y = 0, v = 1
        dx/dt = lambda - d*x - beta*x*v
        dy/dt = beta*x*v - a*y
        dv/dt = k*y - u*v""",
        "beta*lambda*k/(a*d*u)",
    ),
    "Capasso and Serio 1978, saturation": (
        """param A = 3, d = 0.05, k = 0.01, alpha = 2, gamma = 0.2
        compartment S = 10, I = 1
        -> S @ A - d*S
        S -> I @ k*S*I/(1 + alpha*I)
        I -> @ (d + gamma)*I""",
        "k*A/(d*(d + gamma))",
    ),
    "Legrand and others 2007, Ebola without hospitals": (
        """param N = 1e5, bi = 0.2, bf = 0.6, alpha = 0.14, g = 0.1, gf = 0.5, f = 0.7 in [0, 1]
        compartment S = N - 3, E = 0, I = 3, F = 0, R = 0
        S -> E @ (bi*I + bf*F)*S/N
        E -> I @ alpha*E
        I -> F @ f*g*I
        I -> R @ (1 - f)*g*I
        F -> R @ gf*F""",
        "bi/g + f*bf/gf",
    ),
    "Hethcote, Ma and Liao 2002, quarantine": (
        """param A = 2, d = 0.01, beta = 0.005, gamma = 0.2, delta = 0.3, alpha = 0.02, eps = 0.1
        compartment S = 100, I = 2, Q = 0, R = 0
        dS/dt = A - beta*S*I - d*S
        dI/dt = (beta*S - (gamma + delta + d + alpha))*I
        dQ/dt = delta*I - (eps + d + alpha)*Q
        dR/dt = gamma*I + eps*Q - d*R""",
        "beta*A/(d*(gamma + delta + d + alpha))",
    ),
    "Esteva and Vargas 1998, dengue": (
        """param NH = 1e4, m = 100, A = 400, b = 0.5, bh = 0.75, bv = 1, muh = 5e-5, muv = 0.25, gh = 0.14
        compartment SH = NH - 1, IH = 1, RH = 0, SV = 1000, IV = 0
        dSH/dt = muh*NH - bh*b/(NH + m)*SH*IV - muh*SH
        dIH/dt = bh*b/(NH + m)*SH*IV - (muh + gh)*IH
        dRH/dt = gh*IH - muh*RH
        dSV/dt = A - bv*b/(NH + m)*SV*IH - muv*SV
        dIV/dt = bv*b/(NH + m)*SV*IH - muv*IV""",
        "sqrt(b^2*bh*bv*NH*(A/muv)/((NH + m)^2*muv*(gh + muh)))",
    ),
}


@pytest.mark.parametrize("source", PUBLISHED)
def test_published_r0(source):
    text, formula = PUBLISHED[source]
    m = sdec.parse(text)
    found, random = m.r0(), np.random.default_rng(1)
    assert found.value == approx(m.value(formula))
    for _ in range(3):
        other = m.with_values({name: value * random.uniform(0.5, 1) for name, value in m.parameters.items()})
        assert other.value(found.expr) == approx(other.value(formula))


def test_routes_elasticities_and_critical_values():
    m = sdec.parse(PUBLISHED["Legrand and others 2007, Ebola without hospitals"][0])
    assert sorted(route.value for route in m.r0().routes.values()) == approx([0.84, 2])
    assert m.sensitivity().elasticities["bf"] == approx(0.84 / 2.84)
    assert_same(m, m.critical("bi").expr, "g*(1 - f*bf/gf)")
    assert m.critical("alpha", of="r0") is None


def test_declared_infections_change_the_split():
    text = """param a = 2, e = 3, r = 0.5, loss = 4
    compartment S = 1, I = 0, B = 0
    drinking: S -> I @ a*S*B
    shedding: -> B @ e*I
    I -> @ r*I
    B -> @ loss*B
    """
    assert sdec.parse(text).r0().value == approx(3)
    assert "infections" in " ".join(sdec.parse(text).r0().notes)
    assert sdec.parse(text + "infections drinking, shedding").r0().value == approx(3**0.5)


def test_backward_bifurcation_is_found_and_never_called_extinct():
    text = PUBLISHED["Kribs-Zaleta and Velasco-Hernandez 2000, vaccination"][0]
    m = sdec.parse(text).with_values(beta=2.3, theta=0.001, s=0.07)
    assert m.r0().value < 1
    assert sorted(e.stable for e in m.equilibria() if e.kind == "endemic") == [False, True]
    assert m.extinction().verdict == "stable"


def test_a_model_without_infection_says_so():
    found = sdec.parse("compartment X = 1\nX -> @ X").r0()
    assert found.value is None and "infected" in found.reason
