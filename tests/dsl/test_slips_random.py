"""Puts random slips into correct models. `--fix` gives back the same model or leaves an error, and never another."""

import os
import random
import re

from slips import fixed, mathematics_of

import sdec

TRIALS = int(os.environ.get("SDEC_TRIALS", 40))
PARAMETERS = ["beta", "gamma", "mu", "sigma_1", "Lambda", "a", "b", "ab", "k", "d", "N", "betaS", "beta1", "e", "s"]
VARIABLES = ["S", "I", "R", "E", "x", "SI", "I1"]
RESPELLED = {"beta": "β", "gamma": "γ", "mu": "μ", "sigma_1": "σ₁", "Lambda": "Λ", "beta1": "β_1", "I1": "I₁"}
HEADS = ["d{}dt =", "{}' =", "d{}(t)/dt =", "deriv({}) <-", "d/dt({}) =", "d{}_dt ="]
ENDINGS = [";", " // the rate of change", " % as in the paper", "; % new cases", " /* see above */", " -- by the book"]


class Writer:
    """Writes each part of a model twice: as it should be, and as it might be typed."""

    def __init__(self, seed):
        self.draw = random.Random(seed)
        self.parameters = self.draw.sample(PARAMETERS, 4)
        self.variables = self.draw.sample(VARIABLES, 2)
        self.names = [*self.parameters, *self.variables]

    def slips(self, chance=0.4):
        return self.draw.random() < chance

    def name(self):
        name = self.draw.choice(self.names)
        typed = RESPELLED.get(name, name) if self.slips() else name
        return name, typed + "(t)" if name in self.variables and self.slips(0.15) else typed

    def factor(self, depth, is_first=False):
        numbers = ["number", "number", "share"] if is_first and self.slips() else ["number"] * self.slips(0.1)
        kind = self.draw.choice(["name"] * 6 + ["square", *numbers] + ["bracket", "exp"] * depth)
        if kind == "number":
            return (self.draw.choice(["2", "0.5", "1e3"]),) * 2
        if kind == "share":
            return "0.05", "5%"
        if kind in ("name", "square"):
            clean, typed = self.name()
            return (clean, typed) if kind == "name" else (f"{clean}^2", typed + self.draw.choice(["²", "^2"]))
        clean, typed = self.sum(depth - 1)
        if kind == "bracket":
            return f"({clean})", self.draw.choice(["({})", "({})", "[{}]", "{{{}}}"]).format(typed)
        forms = ["exp({})", "np.exp({})", "Exp({})"] + ["e^({})", "e^{{{}}}"] * ("e" not in self.names)
        return f"exp({clean})", self.draw.choice(forms).format(typed)

    def joined(self, left, right):
        """Two factors with no `*`, unless that would spell a name or a number, or make a call that is legal."""
        gap = self.draw.choice(["*", "", "", " "])
        tail, head = re.search(r"[\w.]*$", left).group(), re.match(r"[\w.%]*", right).group()
        spellings = [*self.names, *RESPELLED.values(), "βS", "β1", "β_1", "sigma1"]
        word = tail + head
        forms_name = any(name in word and name not in tail and name not in head for name in spellings)
        if not gap and tail and (forms_name or re.match(r"\d|[eE]\d|[eE]$|np", head)):
            gap = " "
        return left + gap + right

    def product(self, depth):
        clean, typed = self.factor(depth, is_first=True)
        for _ in range(self.draw.randrange(3)):
            next_clean, next_typed = self.factor(depth)
            if self.slips(0.15):
                clean, typed = f"{clean}/{next_clean}", f"{typed}/{next_typed}"
            else:
                clean, typed = f"{clean}*{next_clean}", self.joined(typed, next_typed)
        return clean, typed

    def sum(self, depth):
        (clean, typed), (next_clean, next_typed) = self.product(depth), self.product(0)
        sign = self.draw.choice("+-")
        return f"{clean} {sign} {next_clean}", f"{typed} {sign} {next_typed}"

    def equation(self, name):
        clean, typed = self.sum(self.draw.randrange(2))
        if self.slips(0.5):
            return f"d{name}/dt = {clean}", f"{self.draw.choice(HEADS).format(name)} {typed}"
        noise, typed_noise = self.product(0)
        differential = self.draw.choice(["*dB", " dB", "dB(t)", " dB_t"])
        head = self.draw.choice(["d{} =", "d{}(t) ="]).format(name)
        return f"d{name} = ({clean})*dt + {noise}*dB", f"{head} ({typed})dt + {typed_noise}{differential}"

    def model(self):
        lines = [("wiener B", self.draw.choice(["wiener B", "weiner B", "Brownian B"]))]
        for number, name in enumerate(self.parameters):
            start = self.draw.choice(["param {} =", "parameter {} =", "{} =", "{} <-", "const {} ="]).format(name)
            lines.append((f"param {name} = 0.{number + 1}", f"{start} 0.{number + 1}"))
        for name in self.variables:
            keyword = self.draw.choice(["state", "State", "states"])
            lines += [(f"state {name} = 3", f"{keyword} {name} = 3"), self.equation(name)]
        typed = [line + self.draw.choice(ENDINGS) if self.slips(0.3) else line for _, line in lines]
        return "\n".join(line for line, _ in lines), "\n".join(typed)


def test_a_fix_gives_the_same_model_or_leaves_an_error(tmp_path):
    mended = 0
    for seed in range(TRIALS):
        clean, typed = Writer(seed).model()
        result = fixed(typed, tmp_path)
        try:
            found = mathematics_of(result)
        except sdec.ModelError:
            continue
        assert found == mathematics_of(clean), f"seed {seed}\n{typed}\n\n{result}\n\n{clean}"
        mended += 1
    assert mended > TRIALS / 10
