"""From the bytes of a PNML file to its tree of elements."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from thesis_lab.core.errors import InputError, LimitError, located
from thesis_lab.core.reading import read_bytes, read_text

MAX_MEGABYTES = 50
MAX_ELEMENTS = 3_000_000
# Editors leave a usual declaration as it was, so only an unusual one is believed.
_UNUSUAL_ENCODING = re.compile(
    rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf|iso-8859-1\b|windows-1252)([\w.:-]+)""", re.I
)
_JAVA_ENCODINGS = {"windows-31j": "cp932"}
_GREATSPN = (
    "{} is in GreatSPN's own format, which is not PNML. Export the net as PNML from GreatSPN's "
    "editor, and check its rates afterwards."
)


class _BuilderWithoutDoctype(ElementTree.TreeBuilder):
    def doctype(self, *_: Any) -> None:
        raise InputError("PNML needs no DOCTYPE, and entities are not read. Remove it.")


def parse(path: Path) -> Element:
    """Return the root of the file, with no namespace in its tags."""
    text = _decoded(path).lstrip()
    if text.startswith("|0|"):
        raise InputError(_GREATSPN.format(path))
    if text.count("<") - text.count("</") > MAX_ELEMENTS:
        raise LimitError(f"{path} is past the limit of {MAX_ELEMENTS:,} XML elements.")
    parser = ElementTree.XMLParser(target=_BuilderWithoutDoctype())
    try:
        with located(str(path)):
            root = ElementTree.fromstring(text, parser)
    except (ElementTree.ParseError, UnicodeError) as error:
        raise InputError(f"{path} is not valid XML: {error}.") from None
    for element in root.iter():
        if "}" in element.tag:
            _, _, element.tag = element.tag.rpartition("}")
    if root.tag == "project" and root.find("gspn") is not None:
        raise InputError(_GREATSPN.format(path))
    if root.tag != "pnml" and root.find("net") is None:
        raise InputError(f"{path} is not PNML: it opens with <{root.tag}>, not <pnml>.")
    return root


def _decoded(path: Path) -> str:
    raw = read_bytes(path, MAX_MEGABYTES)
    declared = _UNUSUAL_ENCODING.match(raw[:1000])
    if not declared:
        return read_text(path, MAX_MEGABYTES)
    encoding = declared[1].decode()
    try:
        return raw.decode(_JAVA_ENCODINGS.get(encoding.lower(), encoding))
    except (LookupError, UnicodeError):
        raise InputError(
            f"{path} cannot be read as {encoding}, which its first line declares. Save it as "
            'UTF-8, with encoding="UTF-8" in that line.'
        ) from None
