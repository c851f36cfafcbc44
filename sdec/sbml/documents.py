"""Reads the text of an SBML file into one flat libSBML document."""

import re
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


def _flatten(document: libsbml.SBMLDocument, source: Source) -> None:
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        _check_errors(document, source)
        raise Error(f"cannot import {source.name}: libSBML could not flatten its submodels")
