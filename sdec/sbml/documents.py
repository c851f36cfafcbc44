"""Reads the text of an SBML file into one flat libSBML document."""

import re
from collections import Counter
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from html import unescape
from pathlib import Path
from typing import TYPE_CHECKING

from sdec.dsl.diagnostics import Error, printable
from sdec.dsl.source import Source
from sdec.support.extras import need

if TYPE_CHECKING:
    import libsbml
else:
    libsbml = need("libsbml")

_HARMLESS = {*range(10401, 10405), *range(10801, 10805)}  # faults in annotations and notes
_EXTERNAL = re.compile(r"""externalModelDefinition\s[^>]*?source\s*=\s*["']([^"']+)""")
_PACKAGES = ("layout", "render", "groups", "l3v2extendedmath", "comp")


def read_document(source: Source, path: Path) -> libsbml.SBMLDocument:
    """Models in other files are found from `path`."""
    if "<!DOCTYPE" in source.text or "\0" in source.text:
        raise Error(f"cannot import {source.name}: SBML has neither a DOCTYPE nor NUL characters")
    text = re.sub(r"<sbml\s[^>]*>", _without_stray_packages, re.sub(r"^\s*<\?xml[^>]*\?>", "", source.text), count=1)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    _check_errors(document, source)
    if document.getModel() is None:
        raise Error(f"cannot import {source.name}: it holds no SBML model")
    for name in (document.getPlugin(k).getPackageName() for k in range(document.getNumPlugins())):
        if name not in _PACKAGES:
            raise Error(f"cannot import {source.name}: sdec has no counterpart for the SBML package `{name}`")
    if document.getPlugin("comp"):
        document.setLocationURI(f"file:{path.absolute()}")
        _flatten(document, source)
    _check_names(document.getModel(), source)
    return document


def _without_stray_packages(tag: re.Match[str]) -> str:
    """Some programs declare the packages of Level 3 in a file of an earlier level, where that means nothing."""
    if re.search(r"""\slevel\s*=\s*["']3""", tag.group()):
        return tag.group()
    plain = re.sub(r"""\s[\w.-]+:required\s*=\s*("[^"]*"|'[^']*')""", "", tag.group())
    return re.sub(r"""(\sxmlns:[\w.-]+\s*=\s*["'])http://www.sbml.org/sbml/level3/""", r"\1urn:unused:", plain)


def _check_errors(document: libsbml.SBMLDocument, source: Source) -> None:
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and error.getErrorId() not in _HARMLESS:
            message = " ".join(error.getMessage().split())
            raise Error(printable(f"cannot import {source.name}, line {error.getLine()}: {message}"))


def _check_names(model: libsbml.Model, source: Source) -> None:
    """libSBML's own checks of consistency would also refuse many files that are in use."""
    groups = (model.getListOfSpecies(), model.getListOfCompartments(), model.getListOfParameters())
    elements = [element for group in (*groups, model.getListOfReactions()) for element in group]
    for name, count in Counter(element.getId() for element in elements).items():
        if count > 1:
            raise Error(printable(f"cannot import {source.name}: the id `{name}` is used twice"))
    formulas = {rule.getVariable(): rule.getMath() for rule in model.getListOfRules() if rule.isAssignment()}
    formulas |= {start.getSymbol(): start.getMath() for start in model.getListOfInitialAssignments()}
    calls = {f.getId(): _names_in(f.getBody(), libsbml.AST_FUNCTION) for f in model.getListOfFunctionDefinitions()}
    try:
        TopologicalSorter(
            {name: _names_in(math, libsbml.AST_NAME) for name, math in formulas.items()} | calls
        ).prepare()
    except CycleError as circle:
        raise Error(printable(f"cannot import {source.name}: `{circle.args[1][0]}` is defined by itself")) from None


def _names_in(node: libsbml.ASTNode | None, kind: int) -> set[str]:
    """But for those in a `delay` or a `rateOf`, which do not read the present value."""
    if node is None or node.getType() in (libsbml.AST_FUNCTION_DELAY, libsbml.AST_FUNCTION_RATE_OF):
        return set()
    below = (_names_in(node.getChild(k), kind) for k in range(node.getNumChildren()))
    return set[str]([node.getName()] if node.getType() == kind else []).union(*below)


def external_files(path: Path) -> list[Path]:
    """Those whose models an SBML file takes in, directly or through others."""
    found = [path.resolve()]
    for file in found:
        with suppress(OSError, ValueError):
            for name in _EXTERNAL.findall(file.read_text(errors="replace") if file.is_file() else ""):
                other = (file.parent / unescape(name).removeprefix("file:")).resolve()
                found += [other] * (other not in found)
    return found[1:]


def _flatten(document: libsbml.SBMLDocument, source: Source) -> None:
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        _check_errors(document, source)
        raise Error(f"cannot import {source.name}: libSBML could not flatten its submodels")
