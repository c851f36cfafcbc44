"""Feeds mutated papers to the converter. Each must give a model that loads, or an sdec.Error.

For a longer run, under a cap on time and memory: python tests/sdec/test_paper_fuzz.py FIRST_SEED COUNT
"""

import random
import re
import resource
import signal
import sys
import traceback

import pytest

import sdec
from sdec.dsl.source import Source
from sdec.paper.converting import convert

SECONDS, BYTES = 10, 3 << 30
SAMPLES = [
    r"""\newcommand{\der}[2][t]{\frac{\mathrm{d}#2}{\mathrm{d}#1}} \def\b{\beta^{h}} % a comment
\begin{equation}\left\{\begin{array}{l} \der{S_h} = \Pi - \b f(I) S_h(t) - dS_h + \sigma_1 S_h\dot{B}_1(t), \\[2pt]
\der{I} = \dfrac{\b S_h I^2}{N(t)} e^{-\mu\tau} \\ \quad - (d + \hat\gamma') I \cos(2\pi t) \tag{1}
\end{array}\right.\end{equation} where $f(I) = {I \over 1 + \sqrt[3]{|I|}}$,
$N = S_h + I$ and $(S_h(0), I(0)) = (9, 1)$.
\begin{tabular}{ll} $d$ & 0.1 \\ $\Pi$ & $2\times10^{-3}$ \end{tabular}""",
    r"""$$dX_t = (a - bX_t)\,dt + cX_t \circ dW^1_t - X_t\,d(M_t - kt), \quad X(0) = X_0 > 0$$
$$dY_t = X_t(1 - Y_t)dt + \int_U q(u) Y(t^-) \tilde N(dt, du)$$
for a Poisson process $M$ with rate $k = 2$, $X_0 = 1$.""",
    "⎧\ndSh\ndt = Λ − βhShI\nN − μSh, (1)\n"
    "dI(t)\ndt\n=\nβhShI\n1 + αI²\n− 𝛾₁I + σ 1 Iξ(t)\nwhere μ = 2 × 10−3 per day.",
    "dS = (mu*N - beta*S*I/N)*dt - s*S*dW1  # first\ndI = (beta*S*I/N - g*I**2)*dt\n"
    "N = S + I\nS(0) = 1e3 - I(0); g = 1/7",
]
_ODD = (
    r"\\ & $ $$ { } ( ) [ ] ^ _ ' = , . / * - + | % # \frac \sqrt \dot \text{ \left( \right. \begin{cases} "
    r"\end{align} \def\a{\a\a} \a \newcommand \over \circ \int \sin \tag{ \underbrace d dt dB t (t) (0) (t-1) "
    "e 0 1e999 9^{9^{9}} ² ₁ √ ∗ \n \t \0 \u0307 é ٣ Ṡ lambda pi where and"
)
ODD = _ODD.split(" ")
TOKEN = re.compile(r"\\[A-Za-z]+|\s+|.", re.DOTALL)


def mutated(seed):
    draw = random.Random(seed)
    sample = draw.choice(SAMPLES)
    tokens = TOKEN.findall(sample)
    for _ in range(draw.choice([1, 1, 2, 3, 8])):
        at = draw.randrange(len(tokens) + 1)
        new = [draw.choice(draw.choice([tokens, ODD]))] * draw.choice([0, 0, 1, 1, 1, 1, 2, 400])
        tokens[at : at + draw.choice([0, 1, 1, 3])] = new
    return Source.from_text("paper.tex" if sample.isascii() and "\\" in sample else "paper.txt", "".join(tokens))


def try_one(seed):
    source = mutated(seed)
    try:
        convert(source)
    except sdec.Error as error:
        assert str(error).startswith(source.name)


@pytest.mark.parametrize("sample", SAMPLES)
def test_the_samples_convert_as_they_stand(sample):
    assert convert(Source.from_text("paper.txt", sample)).text


def test_mutated_papers_give_a_model_or_an_error():
    for seed in range(100):
        try_one(seed)


def _time_is_up(*_):
    raise TimeoutError


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (BYTES, BYTES))
    signal.signal(signal.SIGALRM, _time_is_up)
    first, count = map(int, sys.argv[1:])
    for seed in range(first, first + count):
        signal.alarm(SECONDS)
        try:
            try_one(seed)
        except Exception:
            print(f"seed {seed}: {traceback.format_exc(limit=-1)}", flush=True)
    print(f"tried {count}")
