import math

import numba
import numpy as np
import pytest
from helpers import SIGMAS, assert_counts_follow, assert_mean
from llvmlite import ir
from scipy import stats

import sdec
from sdec.runtime import elementary, samplers, streams
from sdec.runtime.protocol import LANES, STREAM_ROWS
from sdec.runtime.seeds import splitmix64, stream_states
from sdec.runtime.simd import POINTER, REAL, WHOLE, inline, vectors

OUT = STREAM_ROWS * LANES
as_pointer = inline(POINTER, WHOLE)(
    lambda a: type(a)(a.builder, a.builder.inttoptr(a.ir, ir.DoubleType().as_pointer()))
)
two_words = inline(None, POINTER, WHOLE, WHOLE, WHOLE, WHOLE)(lambda *arguments: streams._two_words(*arguments, None))


def work(states, rows):
    w = np.zeros((STREAM_ROWS + rows, LANES))
    w.view(np.uint64)[:4] = states
    return w


@numba.njit
def fill_words(address, pairs):
    for k in range(pairs):
        two_words(as_pointer(address), 0, OUT + 2 * k * LANES, OUT + (2 * k + 1) * LANES, LANES)


@numba.njit
def fill_normals(address, calls, count):
    for k in range(calls):
        streams.normals(as_pointer(address), 0, OUT + k * count * LANES, count, 0, LANES, LANES)


def test_xoshiro256_plus_plus_gives_the_reference_implementations_words():
    w = work(np.array([[1], [2], [3], [4]]), 6)
    fill_words(w.ctypes.data, 3)
    expected = [41943041, 58720359, 3588806011781223, 3591011842654386, 9228616714210784205, 9973669472204895162]
    assert (w.view(np.uint64)[STREAM_ROWS:] == np.array(expected, dtype=np.uint64)[:, None]).all()


def test_splitmix64_gives_the_reference_implementations_words():
    found = splitmix64(np.array([1234567], dtype=np.uint64), np.arange(1, 4, dtype=np.uint64))
    assert found.tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_normals_are_the_box_muller_transform_of_those_words():
    states = stream_states(3, 1, np.arange(LANES))[0]
    raw, w = work(states, 400), work(states, 400)
    fill_words(raw.ctypes.data, 200)
    fill_normals(w.ctypes.data, 80, 5)  # an odd count, so the spare is carried over
    first, second = raw.view(np.uint64)[STREAM_ROWS::2], raw.view(np.uint64)[STREAM_ROWS + 1 :: 2]
    radius = np.sqrt(-2 * np.log(((first >> 12) + 0.5) / 2**52)) * np.where(second & 1, -1, 1)
    angle = ((second >> 12) / 2**52 - 0.5) * math.pi / 2
    expected = np.concatenate([radius * np.cos(angle), radius * np.sin(angle)])
    np.testing.assert_allclose(np.sort(w[STREAM_ROWS:], axis=0), np.sort(expected, axis=0), rtol=2e-15)


@pytest.fixture(scope="module")
def normals():
    w = work(stream_states(7, 1, np.arange(LANES))[0], 300_000)
    fill_normals(w.ctypes.data, 100_000, 3)
    return w[STREAM_ROWS:]


def test_the_distribution_and_its_tails(normals):
    z = normals.ravel()
    assert stats.kstest(z[:2_000_000], "norm").pvalue > 1e-3
    for power, moment in [(1, 0), (2, 1), (3, 0), (4, 3)]:
        assert_mean(z**power, moment)
    for level in (2, 3, 4, 4.5):
        expected = len(z) * stats.norm.sf(level)
        for tail in (z > level, z < -level):
            assert abs(tail.sum() - expected) < SIGMAS * math.sqrt(expected)


def test_independence_along_a_path_and_between_paths(normals):
    z = normals[:50_000]
    for a, b in [(z[:-lag], z[lag:]) for lag in (1, 2, 3)] + [(z[:, :-1], z[:, 1:])]:
        assert_mean((a * b).ravel(), 0)
        assert_mean(((a * a - 1) * (b * b - 1)).ravel(), 0)


def test_the_first_draws_of_neighbouring_paths_and_seeds_are_independent():
    m = sdec.parse("state X = 0\nwiener W\ndX = dW\ntime 0 to 1 step 1")
    a, b = (m.simulate(paths=200_000, seed=seed)["X"][:, -1] for seed in (0, 1))
    assert stats.kstest(a, "norm").pvalue > 1e-3
    for left, right in [(a, b), (a[1:], a[:-1]), (a[1:], b[:-1]), (a[:-1], b[1:])]:
        assert_mean(left * right, 0)


def applied(function, x):
    recorded = inline(REAL, REAL)(function)
    return numba.njit(lambda values: np.array([recorded(value) for value in values]))(x)


def test_log_and_exp_agree_with_numpy_to_the_last_places():
    draw = np.random.default_rng(1)
    special = [0, -0.0, 1, -1, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 709.78, 709.79, -745, -746, 1e308, -1e308]
    x = np.concatenate(
        [special, draw.uniform(-700, 700, 10**5), draw.uniform(0.5, 2, 10**5), 10 ** draw.uniform(-300, 300, 10**5)]
    )
    logs, exps = applied(elementary.log, x), applied(elementary.exp, x)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(logs, np.log(x), rtol=7e-16)
        np.testing.assert_allclose(exps, np.exp(x), rtol=5e-16, atol=1e-323)


@pytest.mark.parametrize("name", ["log1p", "expm1"])
def test_functions_near_zero_keep_their_digits(name):
    draw = np.random.default_rng(1)
    sizes = np.concatenate([10 ** draw.uniform(-300, 2, 10**5), draw.uniform(0, 1, 10**5), [0, 1, np.inf, np.nan]])
    x = np.concatenate([sizes, -sizes])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(applied(getattr(elementary, name), x), getattr(np, name)(x), rtol=1e-15)


@inline(None, POINTER, WHOLE, WHOLE)
def draw_row(w, row, lanes):
    """From the rows of n and of p after the streams. Where n is 0, p is the mean of a Poisson law."""
    for lane in vectors(lanes):
        n, p = w[lane + OUT], w[lane + OUT + LANES]
        counted = samplers.binomial(w, lane, n, p)
        w[lane + row] = counted + samplers.poisson(w, lane, (n == 0).choose(p, 0))


@numba.njit
def fill_counts(address, rows):
    for k in range(rows):
        draw_row(as_pointer(address), OUT + (2 + k) * LANES, LANES)


def counts(n, p, rows):
    w = work(stream_states(5, 3, np.arange(LANES))[2], 2 + rows)
    w[STREAM_ROWS], w[STREAM_ROWS + 1] = n, p
    fill_counts(w.ctypes.data, rows)
    return w[STREAM_ROWS + 2 :]


def test_a_lane_draws_the_same_counts_whatever_its_neighbours_draw():
    n, p = np.resize([0, 0, 3, 1e9, 500, 7, 21], LANES), np.resize([0.3, 77, 0.4, 5e-9, 0.93, 1, 0.5], LANES)
    mixed = counts(n, p, 50)
    assert all((counts(n[k], p[k], 50)[:, k] == mixed[:, k]).all() for k in range(7))


@pytest.mark.parametrize(
    ("n", "p"),
    [(0, 0.3), (0, 9.9), (0, 10), (0, 77), (0, 1e9), (3, 0.4), (1e9, 5e-9), (21, 0.5), (500, 0.93), (1e10, 0.2)],
)
def test_poisson_and_binomial_variates(n, p):
    assert_counts_follow(counts(n, p, 6250).ravel(), stats.binom(int(n), p) if n else stats.poisson(p))


@pytest.mark.parametrize(
    ("method", "dt", "finals"),
    [
        ("tau", 0.5, [819, 905, 1010]),
        ("ssa", None, [1047, 951, 929]),
        ("cle", 0.5, [986.785266, 938.235203, 961.24561]),
    ],
)
def test_a_seed_keeps_its_numbers_within_a_generation_of_streams(method, dt, finals):
    """The values are those of the release ad0cf8c. A change that moves them must raise `seeds.GENERATION`."""
    m = sdec.parse("compartment S = 9000, I = 300\nS -> I @ S*I/20000\nI -> @ I/5\n-> S @ 40")
    run = m.simulate(5, dt, paths=3, seed=1, method=method)
    assert (run.streams, run["I"][:, -1].tolist()) == (1, pytest.approx(finals))
