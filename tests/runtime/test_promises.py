"""What every method promises about seeds, threads, the output grid, memory and Ctrl-C."""

import signal
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sdec

pytestmark = pytest.mark.filterwarnings("ignore::sdec.RunWarning")

MIXED = """
param beta = 1.5
compartment S = 60, I = 5, R = 0
wiener A, B
infection: S -> I @ beta*S*I/65*(1 + sin(t)/2)
I -> R @ I/2
dS += 0.2*S*dA
dI += 0.01*S*I*dB + Z*dM
poisson M @ S/50
random Z ~ exponential(2)
when I > 20: beta = 0.5
at 1.234: R = R + 1
time 0 to 3 step 0.05
"""
CASES = [(MIXED, method) for method in ("euler", "milstein", "log", "weak2", "implicit", "cle", "ssa", "tau")]
ONLY_JUMPS = MIXED.replace("0.2*S*dA", "0.2*S*dt").replace("0.01*S*I*dB + ", "").replace("wiener A, B\n", "")
CASES += [(ONLY_JUMPS.replace("@ S/50", "@ S/2").replace("exponential(2)", "exponential(0.1)"), "weak2")]
CASES += [("compartment S = 50, I = 3\nS -> I @ S*I/20\nI -> @ I\ntime 0 to 3", "ssa"), (None, "milstein")]


@pytest.fixture(params=CASES, ids=[method for _, method in CASES])
def simulate(request):
    text, method = request.param
    m = sdec.parse(text) if text else sdec.load("pakistan_seiar")
    return lambda **options: m.simulate(**{"t_end": 3, "method": method, "seed": 11, "peak": "I", **options})


def test_the_bits_depend_on_the_seed_and_the_path_alone(simulate):
    whole = simulate(paths=1000, threads=1)
    assert len(np.unique(whole["I"], axis=0)) > 900
    np.testing.assert_array_equal(simulate(paths=1000, threads=3)["I"], whole["I"])
    alone = simulate(first_path=737)
    np.testing.assert_array_equal(alone["I"][0], whole["I"][737])
    assert alone.peak().time.values[0] == whole.peak().time.values[737]
    np.testing.assert_array_equal(simulate(first_path=5, paths=70)["S"], whole["S"][5:75])
    assert not np.array_equal(simulate(seed=12, paths=9)["I"], whole["I"][:9])


def test_results_do_not_depend_on_the_output_grid(simulate):
    coarse, fine = simulate(paths=100, every=0.77), simulate(paths=100, every=0.011)
    np.testing.assert_array_equal(coarse["I"][:, -1], fine["I"][:, -1])
    np.testing.assert_allclose(coarse["I"][:, 1], fine["I"][:, 70], rtol=1e-12)
    np.testing.assert_array_equal(coarse.peak().height.values, fine.peak().height.values)
    assert coarse.boundary_hits == fine.boundary_hits


def test_an_unseeded_run_records_its_seed():
    m = sdec.load("sis")
    first, second = m.simulate(t_end=0.1), m.simulate(t_end=0.1)
    assert first.seed != second.seed
    np.testing.assert_array_equal(m.simulate(t_end=0.1, seed=first.seed)["I"], first["I"])


def test_callers_on_several_threads_do_not_disturb_each_other():
    m = sdec.load("sir")
    with ThreadPoolExecutor(4) as pool:
        runs = list(pool.map(lambda _: m.simulate(paths=200, seed=1, t_end=20)["I"], range(4)))
    assert all(np.array_equal(run, runs[0]) for run in runs)


def test_memory_follows_the_output_and_not_the_steps():
    m = sdec.parse("state X = 0\ndX/dt = 1")
    m.simulate(1, 1, method="euler")
    peaks = []
    for steps in (500_000, 10_000_000):
        tracemalloc.start()
        run = m.simulate(t_end=1, dt=1 / steps, every=0.1, method="euler")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        np.testing.assert_allclose(run["X"][0], run.t, atol=1e-9)
    assert peaks[1] < 1.2 * peaks[0]


def test_output_larger_than_memory_is_refused_with_a_way_out():
    with pytest.raises(sdec.Error, match="GB.*summar.*chunks"):
        sdec.load("sis").simulate(paths=10**10)


@pytest.mark.parametrize(
    "call",
    [
        "load('sis').simulate(t_end=1e5, every=1e5, paths=1000, progress=tell)",
        "parse('compartment X = 0\\n-> X @ 1e9').simulate(t_end=1e5, every=1e5, method='ssa', progress=tell)",
    ],
)
def test_ctrl_c_stops_a_run_that_would_take_hours(call):
    script = "import signal, sdec\nsignal.signal(2, signal.default_int_handler)\n"
    script += f"tell = lambda f: print(f, flush=True)\nsdec.{call}"
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert 0 <= float(process.stdout.readline()) < 1
            time.sleep(0.2)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=20)[1]
        finally:
            process.kill()
