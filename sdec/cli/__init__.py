"""The `sdec` command."""

import gc
import io
import os
import sys

import typer

from sdec.cli import analysis, catalogue, exports, mathematics, running, sweeping
from sdec.dsl.diagnostics import Error, ModelError
from sdec.version import __version__

app = typer.Typer(
    help="Compile a stochastic compartmental model into its mathematics and a fast simulator.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for command in (
    running.run,
    mathematics.check,
    mathematics.show,
    mathematics.ito,
    analysis.analyze,
    analysis.lyapunov,
    analysis.verify,
    sweeping.sweep,
    exports.report,
    exports.build,
    exports.convert,
    catalogue.models,
    catalogue.new,
    catalogue.explain,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"sdec {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_print_version, help="Print the version."),
) -> None:
    pass


def main() -> None:
    """Exits with 0, with 1 for a fault in the model or the run, with 2 for usage, and with 130 after Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    gc.set_threshold(1_000_000)  # imports make many objects and no garbage
    try:
        app(prog_name="sdec")
    except ModelError as error:
        sys.exit("\n\n".join(map(str, error.diagnostics)))
    except Error as error:
        sys.exit(f"error: {error}")
    except MemoryError:
        sys.exit("error: out of memory; ask for fewer paths or less output, or use --summary")
    except RecursionError:
        sys.exit("error: the model's expressions are nested too deeply for this")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # nor is there any need to collect on the way out
