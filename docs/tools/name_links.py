"""A Sphinx extension that links public names to the reference, however shortly they are written.

`Weibull`, `lifetimes.rank` and `Weibull.fit` are found from any page. A short name that two
packages share is a link only within each of them.
"""

import inspect
import re
from collections import defaultdict
from functools import cache

import public_names
from docutils import nodes
from numpydoc.docscrape import NumpyDocString
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

_DOTTED_NAME = re.compile(r"([A-Za-z_][\w.]*\w)")


@cache
def targets() -> dict[str, str]:
    """Return the entry of the reference for each unambiguous way to write a public name."""
    meanings = defaultdict(set)
    for full_name, value in public_names.exported().items():
        members = {}
        if inspect.isclass(value):
            # Fields have no entry of their own: they are described with their class.
            members = dict.fromkeys(_fields(value), full_name) | public_names.members(value)
        parts = full_name.split(".")
        for start in range(len(parts)):
            spelling = ".".join(parts[start:])
            meanings[spelling].add(full_name)
            for member, entry in members.items():
                meanings[f"{spelling}.{member}"].add(entry)
    return {spelling: found.pop() for spelling, found in meanings.items() if len(found) == 1}


def _fields(cls: type) -> list[str]:
    return [name for base in cls.__mro__ for name in inspect.get_annotations(base)]


def resolve(
    app: Sphinx, env: BuildEnvironment, node: addnodes.pending_xref, text: nodes.Element
) -> nodes.reference | None:
    """Link a name that Sphinx did not find in the current class or package."""
    if node.get("refdomain") != "py":
        return None
    name = node["reftarget"]
    page = node["refdoc"]
    subject = page.rpartition("/")[2]  # A class's page has its name.
    entry = targets().get(f"{subject}.{name}") or targets().get(name)
    if entry is None:
        return None
    return env.domains["py"].resolve_xref(env, page, app.builder, "obj", entry, node, text)


def keep_arguments_plain(
    app: Sphinx, what: str, name: str, value: object, options: object, lines: list[str]
) -> None:
    """Keep an argument such as `profile` from linking to a function that has the same name."""
    if what == "module":
        return
    for parameter in NumpyDocString("\n".join(lines))["Parameters"]:
        for argument in re.findall(r"\w+", parameter.name):
            quoted = re.compile(rf"(?<![`:])`{argument}`(?!`)")
            lines[:] = [quoted.sub(f"``{argument}``", line) for line in lines]


def link_code_and_types(app: Sphinx, doctree: nodes.document) -> None:
    """Link the names in the guides' inline code, and the classes in the docstrings' types."""
    if not app.env.docname.startswith("reference/"):
        for code in list(doctree.findall(nodes.literal)):
            name = code.astext().partition("(")[0]
            if _is_distinctive(name) and not isinstance(code.parent, nodes.reference | nodes.title):
                code.replace_self(_link(name, code.deepcopy()))

    # The type of an argument is a classifier, and that of an unnamed result is a term.
    for type_text in [*doctree.findall(nodes.classifier), *doctree.findall(nodes.term)]:
        for text in [child for child in type_text.children if isinstance(child, nodes.Text)]:
            pieces = [
                _link(word, nodes.inline("", word)) if _is_distinctive(word) else nodes.Text(word)
                for word in _DOTTED_NAME.split(text.astext())
            ]
            type_text.replace(text, pieces)


def index_inherited_members(app: Sphinx, env: BuildEnvironment) -> None:
    """Let a search for `Weibull.fit` find the entry of `Law.fit`."""
    entries = env.domains["py"].objects
    for full_name, value in public_names.exported().items():
        if inspect.isclass(value):
            for member, home in public_names.members(value).items():
                if home in entries:
                    entries.setdefault(f"{full_name}.{member}", entries[home])


def _is_distinctive(name: str) -> bool:
    """Return whether this is a public name, and no plain word such as a column's or a command's."""
    plain_word = name.isalpha() and name.islower()
    return name in targets() and not plain_word


def _link(name: str, text: nodes.Node) -> addnodes.pending_xref:
    return addnodes.pending_xref("", text, refdomain="py", reftype="obj", reftarget=targets()[name])


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("autodoc-process-docstring", keep_arguments_plain, priority=100)  # Before numpydoc.
    app.connect("doctree-read", link_code_and_types)
    app.connect("env-updated", index_inherited_members)
    app.connect("missing-reference", resolve)
    return {"parallel_read_safe": True}
