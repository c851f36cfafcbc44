import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

RUN = ("run", "sis", "--seed", "1", "--t-end", "0.1", "--json")


def test_processes_share_one_compilation_and_damage_only_costs_time(cli, tmp_path, monkeypatch):
    folder = tmp_path / "cache"
    monkeypatch.setenv("SDEC_CACHE_DIR", str(folder))
    with ThreadPoolExecutor(3) as pool:
        (expected,) = set(pool.map(lambda _: cli(*RUN).stdout, range(3)))
    script = "import sdec, sys; sdec.load('sis').simulate(t_end=1); assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
    for path in folder.glob("*.bin"):
        data = path.read_bytes()
        path.write_bytes(data[:200] + bytes(200) + data[400:])
    assert cli(*RUN).stdout == expected


def test_a_cache_that_cannot_be_written_only_costs_time(cli, tmp_path):
    (tmp_path / "file").write_text("")
    assert cli(*RUN, SDEC_CACHE_DIR=str(tmp_path / "file" / "cache")).stdout == cli(*RUN).stdout


def test_a_processor_without_vector_or_fused_instructions_gives_the_same_bits(cli):
    assert cli(*RUN, NUMBA_CPU_NAME="generic").stdout == cli(*RUN).stdout


def test_numba_disable_jit_changes_nothing(cli):
    assert cli(*RUN, NUMBA_DISABLE_JIT="1").stdout == cli(*RUN).stdout
