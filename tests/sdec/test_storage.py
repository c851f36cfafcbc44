import json
import shutil

import numpy as np
import pytest
from helpers import ROOT

import sdec


@pytest.fixture(scope="module")
def model():
    return sdec.load("age_seir").scenario("late").with_values(q=0.05)


@pytest.mark.parametrize("summary", [False, True])
@pytest.mark.parametrize("ending", [".csv", ".npz", ".nc", ".parquet"])
def test_a_saved_run_loads_whole(model, tmp_path, ending, summary):
    run = model.simulate(20, every=5, paths=5, seed=2**70, peak="I[adult]", summary=summary)
    run.save(tmp_path / f"run{ending}")
    back = sdec.load_run(tmp_path / f"run{ending}")
    assert back.to_dict() == run.to_dict() and back.text == model.text
    assert back.model.parameters == model.parameters
    assert back.to_xarray().identical(run.to_xarray())


def test_labels_survive(model):
    run = model.simulate(20, every=5, paths=3, seed=1)
    assert (run.to_xarray()["I"].sel(age="senior").values == run["I[senior]"]).all()
    assert (run.to_pandas().query("path == 2")["I[senior]"] == run["I[senior]"][2]).all()


def test_damaged_and_newer_files_are_refused(model, tmp_path):
    model.simulate(1, seed=1).save(tmp_path / "run.csv")
    header = json.loads((tmp_path / "run.csv.json").read_text())
    (tmp_path / "run.csv.json").write_text(json.dumps(header | {"format_version": 99}))
    with pytest.raises(sdec.Error, match="newer"):
        sdec.load_run(tmp_path / "run.csv")
    np.savez(tmp_path / "other.npz", x=1)
    with pytest.raises(sdec.Error, match="not a run"):
        sdec.load_run(tmp_path / "other.npz")


@pytest.mark.parametrize("name", ["paths.csv", "summary.npz"])
def test_files_of_format_1_still_open(name):
    run = sdec.load_run(ROOT / "tests/sdec/format_1" / name)
    assert run.mean("I").value[-1] == pytest.approx(5.846087716)
    assert (run.seed, run.model.parameters["beta"], run.model.initial["I"], run.peak().text) == (1, 0.15, 5, "I")
    assert run.streams == 1


def test_a_folder_of_chunks_of_format_1_is_still_finished(tmp_path):
    folder = shutil.copytree(ROOT / "tests/sdec/format_1/chunks", tmp_path / "chunks")
    m = sdec.parse(json.loads((folder / "run.json").read_text())["model"]["text"])
    with pytest.warns(sdec.RunWarning, match="2 of 6 paths failed"):
        run = m.simulate(1, 0.1, 0.5, paths=6, method="euler", chunks=folder)
    assert (run.seed, sdec.load_run(folder).mean("X").value[-1]) == (1, pytest.approx(0.83853878))


def test_a_folder_begun_with_other_streams_is_not_continued(tmp_path):
    m = sdec.load("sir")
    m.simulate(1, paths=4, seed=1, chunks=tmp_path)
    manifest = json.loads((tmp_path / "run.json").read_text())
    (tmp_path / "run.json").write_text(json.dumps(manifest | {"streams": manifest["streams"] + 1}))
    with pytest.raises(sdec.Error, match="was begun with generation"):
        m.simulate(1, paths=4, seed=1, chunks=tmp_path)


@pytest.mark.parametrize("method", ["ode", "ssa"])
def test_a_recorded_let_is_a_column(tmp_path, method):
    m = sdec.parse(
        "index g = a, b\ncompartment X[g] = 9\nX[k] -> @ X[k] for k in g\nlet twice[g] = 2*X[g]\nrecord twice"
    )
    m.simulate(1, paths=3, method=method).save(tmp_path / "run.csv")
    assert (tmp_path / "run.csv").read_text().startswith("path,t,X[a],X[b],twice[a],twice[b]\n")
    back = sdec.load_run(tmp_path / "run.csv")
    assert (back["twice"] == 2 * back["X"]).all()
