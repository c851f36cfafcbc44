"""Feeds generated and mutated files to sdec, under a cap on time and memory. Each must give a result or an sdec.Error.

python tests/support/fuzz.py TARGET FIRST_SEED COUNT
"""

import random
import re
import resource
import signal
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import numpy as np

import sdec
from sdec.dsl.catalogue import CATALOGUE
from sdec.dsl.source import Source
from sdec.loading.instances import from_source
from sdec.loading.models import bundled
from sdec.sweeps.points import from_table, idle_columns

SECONDS, BYTES = 120, 8 << 30
MODELS = [path.read_text() for path in bundled().values()] + [entry.printed for entry in CATALOGUE.values()]
MODELS.append("""index g = 1..3
param a[g] = [1, 2, 3], b = 0.5 in [0, 1]
compartment S[g] = 20, I[g] = 2
state x = -1
random Z ~ normal(0, b)
poisson M @ 1 + sin(t)
wiener U[g], V, W
hit: S[k] -> I[k] @ a[k]*S[k]*sum(I[j] for j in g)/100 for k in g
I[k] -> @ I[k] for k in g
dI[k] += b*I[k]*dU[k] for k in g
dx = -x*dt + Z*dM + x*dV + dW
correlate V, W = 0.3
count hits = hit
when x > 0: b = 0.2
every 0.3: x = 0
time 0 to 1 step 0.1""")
SWEPT = from_source(Source("m.sde", "param u = 1, a = 2\nstate x = u + a"), None)
TOKEN = re.compile(r"[\w.']+|\s+|.")
_ODD = "0 -1 1e308 1e-320 9^9^9 0/0 inf dt t pi ( ) [ ] ^ , : @ -> = += == < ~ .. \" # ' \0 ∞ − ² é 1..0 \n"
ODD = _ODD.split(" ") + ["if(", "sum(", "for", "in", "not", "sqrt(", "floor(", "log(", "abs(", "min(", "table(", "and"]
TABLES = [
    "t,u\n0,1.5\n2,3\n",
    "Title\n\ndate;u\n01.03.2020;1,5\n15.03.2020;2\n",
    ",a,b\na,1,2\nb,3,4\n",
    "g\tu\na\t1\nb\t2\n",
    "part,g,lat,1/22/20,1/23/20\n,a,4.5,1,2\nx,b,,3,NA\n",
    '"","when","g","u"\n"1",2020-03-01 17:00+01:00,a,1\n"2",2020-03-02,b,2\nTotal,,,3\n',
    "day,month,year,week,u\n31,1,2020,5,1\n1,2,2020,5,2\n\nSource: 2020,x\n",
    "year_week;a;b\n2020-09;1.200,5;2\n2020-53;3;4\n",
    "g,to,u\na,a,1\na,b,2\nb,a,3\nb,b,4\n",
    "# age u\n0-4 1\n5+ 2\nTotal 3\n",
    "id,T,date,u\n1,5,1 Mar 68,1\n2,4,2 Mar 69,2\n",
]
_CELLS = ', ; " - 1e999 nan 1,234 2020-02-30 1/2/2020 % sep=; \0 \ufeff ² ٣ a t 20200101 0001-01-01T00:00+23:00 \n \t'
CELLS = _CELLS.split(" ") + [
    "NA",
    "Total",
    "#",
    "*",
    "<5",
    "0",
    "9999-12-31",
    "2020-W54",
    "12:61",
    "year",
    "day",
    "date",
    "g",
    "u",
    "b",
    'sep="',
    "X1.2.20",
]
READERS = [
    "input u",
    "input u[g]",
    "input u[g, h]",
    "param u",
    "param u[g]",
    "param u[h]",
    "param u[g, g]",
    "param u[h, g]",
]
ARGUMENTS = [
    *('"u"', "in_order", "day_first", "year_first", 'time = "date"', 'g = "g"', 'g = ["g", "to"]', 'label = ""'),
    *('value = ["a", "b"]', '"g" = "a"', '"g" = ["b", "a"]', '"part" = ""', '"when" = 2020-03-02', '"year" = 2020'),
]


def mutated(draw, text, extras):
    tokens = TOKEN.findall(text)
    for _ in range(draw.choice([1, 1, 2, 5])):
        at = draw.randrange(len(tokens) + 1)
        new = [draw.choice(draw.choice([tokens or extras, extras]))] * draw.choice([0, 1, 1, 1, 2, 150])
        tokens[at : at + draw.choice([0, 1, 1, 3])] = new
    return "".join(tokens)


def expression(draw, names, depth=3):
    if not depth or draw.random() < 0.2:
        return draw.choice([*names, *names, "1", "2", "0.3", "0"])
    a, b, c = (expression(draw, names, depth - 1) for _ in range(3))
    forms = [f"({a} {sign} {b})" for sign in "+-**/"] + [f"({a})^{draw.choice(['2', '0.5', '-1', b])}", f"-{a}"]
    forms += [f"{draw.choice(['exp', 'log', 'sqrt', 'abs', 'sin', 'tanh', 'floor'])}({a})", f"min({a}, {b})"]
    return draw.choice([*forms, f"if({a} {draw.choice(['<', '>=', '=='])} {b}, {c}, {a})"])


def generated(draw):
    def some():
        return expression(draw, ["S", "I", "x", "a", "b", *"t" * (draw.random() < 0.2)], draw.choice([1, 2, 3]))

    optional = [
        *(f"dS += ({some()})*dU", f"dI += I*({some()})*dV", f"dx = ({some()})*dt + ({some()})*dU", "perturb a by b*dV"),
        *(f"poisson M @ {some()}\ndI += ({some()})*dM", f"-> S @ {some()}", f"I -> S @ I*({some()})"),
        *(f"when {some()} > 1: x = {some()}", f"at 0.25: b = {some()}", "calculus stratonovich", "correlate U, V = b"),
    ]
    fixed = "param a = 0.2, b = 0.7\ncompartment S = 9, I = 2\nstate x = 0.4\nwiener U, V\ntime 0 to 0.5 step 0.05"
    return "\n".join([fixed, f"S -> I @ a*S*I*({draw.choice(['1', some()])})", "I -> @ b*I", *draw.sample(optional, 3)])


def texts(draw, folder):
    text = mutated(draw, draw.choice(MODELS + MODELS[-1:] * 10), ODD) if draw.random() < 0.8 else generated(draw)
    data = bytearray(text.encode(draw.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace"))
    if data and draw.random() < 0.05:
        data[draw.randrange(len(data))] = draw.randrange(256)
    (folder / "m.sde").write_bytes(data)
    model = sdec.load(folder / "m.sde")
    return model.warnings, model._repr_markdown_()


def tables(draw, folder):
    text, reader = draw.choice(TABLES), draw.choice(READERS)
    (folder / "u.csv").write_text(mutated(draw, text, CELLS) if draw.random() < 0.9 else text, encoding="utf-8")
    arguments = ['"u.csv"', *draw.sample(ARGUMENTS, draw.choice([0, 0, 0, 1, 1, 2]))]
    if reader.startswith("input"):
        arguments.append("linear")
    start = draw.choice(["0 to 1", "2020-03-01 to 2020-04-01"])
    declarations = f'index g = a, b\nindex h = "0-4", "5+"\nstate x = 0\ntime {start}'
    (folder / "m.sde").write_text(f"{declarations}\n{reader} = table({', '.join(arguments)})")
    return sdec.load(folder / "m.sde").parameters


def sweeps(draw, folder):
    text = draw.choice([*TABLES, "name,u,a\nx,1,2\ny,3,4\nTotal,4,6\n", "u\n0,5\n1,5\n"])
    (folder / "u.csv").write_text(mutated(draw, text, CELLS), encoding="utf-8")
    return idle_columns(from_table(SWEPT.system, folder / "u.csv"))


def runs(draw, folder):
    (folder / "m.sde").write_text(generated(draw))
    method = draw.choice(["auto", "ode", "euler", "milstein", "log", "weak2", "implicit", "cle", "tau"])
    return repr(sdec.load(folder / "m.sde").simulate(paths=3, seed=1, method=method, peak="I"))


def analyses(draw, folder):
    (folder / "m.sde").write_text(generated(draw))
    model = sdec.load(folder / "m.sde")
    for row in model.drift:  # what is printed reads back as the same number
        text = sdec.compiler.notation.to_text(row)
        assert np.isclose(model.value(text), model.value(row), equal_nan=True), text
    found = model.analyze(seconds=5)
    return repr(found), found.latex(), found.to_dict()


def main(target, first, count):
    def too_slow(*_):
        raise TimeoutError

    resource.setrlimit(resource.RLIMIT_DATA, (BYTES, BYTES))
    signal.signal(signal.SIGALRM, too_slow)
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", sdec.RunWarning)
    faults = 0
    for seed in range(first, first + count):
        with tempfile.TemporaryDirectory() as folder:
            signal.alarm(SECONDS)
            try:
                target(random.Random(seed), Path(folder))
            except sdec.Error:
                pass
            except Exception:
                faults += 1
                files = (path.read_text(errors="replace")[-700:] for path in Path(folder).iterdir())
                print(f"=== seed {seed}", *files, traceback.format_exc(-5)[-1500:], sep="\n", flush=True)
    return faults


if __name__ == "__main__":
    sys.exit(bool(main(globals()[sys.argv[1]], int(sys.argv[2]), int(sys.argv[3]))))
