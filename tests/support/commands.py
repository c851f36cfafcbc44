"""Runs a module or a script in a process of its own. Most of a short command's time goes to importing libraries, so
the process is forked from one that has them already. That one holds nothing of sdec."""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile

LIBRARIES = [
    *("sympy", "numba", "numba.cpython.builtins", "lark", "typer", "pandas", "matplotlib.figure"),
    *("scipy.optimize", "scipy.integrate", "scipy.stats"),
]


def run_python(arguments, folder, **variables):
    """Some of the environment's `variables` are read at start-up, so any of them asks for a new interpreter."""
    arguments = list(map(str, arguments))
    command, environment = [sys.executable, *arguments], os.environ | variables
    if variables or "forkserver" not in multiprocessing.get_all_start_methods():
        return subprocess.run(command, cwd=folder, capture_output=True, text=True, env=environment)
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(LIBRARIES)
    with tempfile.NamedTemporaryFile("r") as out, tempfile.NamedTemporaryFile("r") as err:
        process = context.Process(target=_as_main, args=(arguments, folder, environment, out.name, err.name))
        process.start()
        process.join()
        return subprocess.CompletedProcess(command, process.exitcode, out.read(), err.read())


def _as_main(arguments, folder, environment, out, err):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    os.dup2(os.open(out, os.O_WRONLY), 1)
    os.dup2(os.open(err, os.O_WRONLY), 2)
    if arguments[0] == "-m":
        sys.argv = arguments[1:]
        runpy.run_module(arguments[1], run_name="__main__")
    else:
        sys.argv = arguments
        sys.path.insert(0, os.path.dirname(arguments[0]))
        runpy.run_path(arguments[0], run_name="__main__")
