"""Tells a paper's equations from a model that only has an unusual ending."""

import re
from pathlib import Path

from sdec.support.files import read

# Every model declares a variable. A sentence may start with the same word, but does not go on with a name and `=`.
_DECLARATION = re.compile(r"(?m)^[ \t]*(compartment|state)\s+[\w']+\s*(\[[^\]\n]*\])?\s*=")
_OTHER_STATEMENT = re.compile(r"(?m)^[ \t]*(param\s+[\w']+\s*[=\[]|wiener\s+\w+\s*(,|$)|[\w :+]*->[\w +]*@)")


def is_paper(path: Path) -> bool:
    if path.suffix.lower() not in (".tex", ".txt", ".md") or not path.is_file():
        return False
    if path.suffix.lower() == ".tex":
        return True
    text = read(path).text
    is_sbml = text.lstrip().startswith("<") and ("<sbml" in text or text.lstrip().startswith("<?xml"))
    return not (is_sbml or _DECLARATION.search(text) or _OTHER_STATEMENT.search(text))
