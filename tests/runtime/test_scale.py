"""Summaries, chunks and clusters."""

import os
import signal
import threading

import numpy as np
import pytest
from distributed import Client, LocalCluster
from pytest import approx

import sdec
from sdec.runtime.tallying import summary_of

SETTINGS = {"t_end": 30, "dt": 0.1, "every": 0.1, "paths": 15_000, "seed": 3, "peak": "I", "passage": "I > 300"}


@pytest.fixture(scope="module")
def model():
    return sdec.load("sir")


@pytest.fixture(scope="module")
def whole(model):
    return model.simulate(**SETTINGS)


@pytest.fixture(scope="module")
def summary(model):
    return model.simulate(**SETTINGS, summary=True)


def assert_same_bits(a, b):
    a, b = a._record, b._record
    for ours, theirs in ((a.series, b.series), (a.outcome_samples, b.outcome_samples)):
        np.testing.assert_equal(ours.arrays(), theirs.arrays())


def test_a_summary_agrees_with_the_paths(whole, summary):
    for statistic in ("mean", "sd"):
        ours, exact = (getattr(run, statistic)("I") for run in (summary, whole))
        assert (ours.value, ours.stderr) == (approx(exact.value, rel=1e-10), approx(exact.stderr, rel=1e-8))
    for level in (0, 0.001, 0.05, 0.5, 0.9, 1):
        found = summary.quantile("I", level)
        assert (abs(found.value - np.quantile(whole["I"], level, axis=0)) <= 2 * found.stderr + 1e-9).all()
    assert summary.passage().probability.value == approx(whole.passage().probability.value)
    assert summary.passage().time.mean.value == approx(whole.passage().time.mean.value)
    with pytest.raises(sdec.Error, match="only summaries"):
        summary["I"]


def test_quantiles_of_counts_and_of_values_that_the_first_chunk_lacked():
    random = np.random.default_rng(1)
    first = np.stack([random.poisson(3, 500), np.full(500, np.nan)])[None]
    second = np.stack([random.poisson(3, 500), random.normal(size=500)])[None]
    total = summary_of(first)
    total = total.merged(summary_of(second, total.marks))
    found, exact = total.quantile(0.3), np.nanquantile(np.concatenate([first, second], axis=2), 0.3, axis=2)
    assert found.value[0, 0] == exact[0, 0] and abs(found.value - exact)[0, 1] <= 2 * found.stderr[0, 1]
    assert total.mean().value[0, 1] == approx(second[0, 1].mean())


@pytest.mark.parametrize("paths", [1, 64, 1000])
def test_the_ranks_and_moments_of_a_chunk_are_exact(paths):
    random = np.random.default_rng(2)

    def drawn(count):
        gappy = np.where(random.random(count) < 0.3, np.nan, random.normal(size=count))
        rows = [random.poisson(2, count), 1e9 + random.normal(size=count), np.exp(-100 * random.random(count)), gappy]
        return np.stack([*rows, np.zeros(count)])[None]

    marks, later = summary_of(drawn(300)).marks, drawn(paths)
    found = summary_of(later, marks)
    assert (found.below == (later[..., None] < marks[:, :, None]).sum(axis=2)).all()
    assert (found.upto == (later[..., None] <= marks[:, :, None]).sum(axis=2)).all()
    if paths > 1:
        assert found.mean().value == approx(np.nanmean(later, axis=2), rel=1e-12)
        assert found.sd().value == approx(np.nanstd(later, axis=2, ddof=1), rel=1e-9)


def test_an_interrupted_run_resumes_from_its_chunks(model, whole, summary, tmp_path):
    def interrupt(done):
        if done > 0.6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        model.simulate(**SETTINGS, chunks=tmp_path, progress=interrupt)
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("paths-*")}
    assert len(kept) == 2
    assert_same_bits(model.simulate(**SETTINGS | {"seed": None}, chunks=tmp_path), summary)
    assert all(path.stat().st_mtime_ns == time for path, time in kept.items())
    assert (np.vstack([sdec.load_run(path)["I"] for path in sorted(tmp_path.glob("paths-*"))]) == whole["I"]).all()
    assert_same_bits(sdec.load_run(tmp_path), summary)
    with pytest.raises(sdec.Error, match="differs in its model"):
        model.with_values(beta=0.2).simulate(**SETTINGS, chunks=tmp_path)


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as connected:
        yield connected


def test_a_cluster_gives_the_same_bits_when_a_worker_is_killed(model, client, whole, summary):
    victims = list(client.run(os.getpid).values())[:1]

    def kill(done):
        if victims and 0 < done < 1:
            os.kill(victims.pop(), signal.SIGKILL)

    assert_same_bits(model.simulate(**SETTINGS, client=client, progress=kill), whole)
    assert not victims
    assert_same_bits(model.simulate(**SETTINGS, client=client, summary=True), summary)


def test_sweeps_and_the_command_line_use_a_cluster(model, client, cli):
    arguments = {"grid": {"beta": [0.2, 0.4, 0.5]}, "measure": "r0", "run": {"paths": 50, "seed": 1}}
    assert model.sweep(**arguments, client=client).to_dict() == model.sweep(**arguments).to_dict()
    command = ("run", "sir", "--paths", 300, "--seed", 1, "--json")
    assert cli(*command, "--scheduler", client.scheduler.address).stdout == cli(*command).stdout


def test_workers_that_join_after_the_call_are_kept_busy(model):
    options = {"processes": False, "host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, threads_per_worker=8, **options) as cluster, Client(cluster) as late:
        under_way, joining = [], threading.Timer(0.5, cluster.scale, [1])
        joining.start()
        arguments = {"t_end": 1, "every": 0.1, "paths": 30_000, "seed": 1}
        run = model.simulate(**arguments, client=late, progress=lambda _: under_way.append(len(late.futures)))
        joining.join()
    assert max(under_way) > 8 and (run["I"] == model.simulate(**arguments)["I"]).all()
