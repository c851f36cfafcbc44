"""Prints results to standard output, and warnings to standard error."""

import json
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

import typer

from sdec.cli import heavy

if TYPE_CHECKING:
    from sdec.compiler.document import Document, Presentable


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)


def check_one_format(as_json: bool, latex: bool) -> None:
    if as_json and latex:
        raise typer.BadParameter("choose one of --json and --latex")


def print_json(data: object) -> None:
    print(json.dumps(heavy.document.jsonable(data), indent=2))


def print_document(document: "Document", latex: bool) -> None:
    print(heavy.document.as_latex(document) if latex else heavy.document.as_text(document))


def print_result(result: "Presentable", as_json: bool, latex: bool = False) -> None:
    if as_json:
        print_json(result)
    else:
        print(result.latex() if latex else result)
