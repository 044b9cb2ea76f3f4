"""Write the manual's source pages in a new folder: ``python write_pages.py FOLDER``.

The README and all that it leads to keep their places in the repository, so the same relative links
work in both. The reference has a page for each package and for each public class and function.
"""

import inspect
import re
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

import public_names
from sphinx.pycode import ModuleAnalyzer

ROOT = Path(__file__).resolve().parents[2]
README = ROOT / "README.md"
IMAGES = {".png", ".svg"}
LOCAL_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")  # The path in [text](path#anchor).
GUIDE_ROW = re.compile(r"^\| \[[^]]+\]\((docs/[^)#]+)\)", re.MULTILINE)


def write(path: Path, *paragraphs: str) -> None:
    """Write a page."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n\n".join(paragraphs) + "\n", encoding="utf-8")


def page_name(file: Path) -> str:
    """Return the name, in the same folder, of the page that shows a file of the repository."""
    if file == README:
        return "index.md"
    if file.suffix == ".md" or file.suffix in IMAGES:
        return file.name
    return f"{file.name}.md"


def copy_with_links(file: Path, folder: Path) -> None:
    """Copy a file of the repository as a page, and then every file that it links to."""
    page = folder / file.relative_to(ROOT).with_name(page_name(file))
    if page.exists():
        return
    page.parent.mkdir(parents=True, exist_ok=True)
    if file.suffix in IMAGES:
        shutil.copy(file, page)
        return
    text = file.read_text(encoding="utf-8")
    if file.suffix != ".md":
        write(page, f"# {file.name}", f"````text\n{text}````")
        return

    linked = []

    def relink(match: re.Match[str]) -> str:
        target = (file.parent / match[0]).resolve()
        if not target.is_file():
            return match[0]  # Sphinx reports it, with its line.
        linked.append(target)
        return Path(match[0]).with_name(page_name(target)).as_posix()

    write(page, LOCAL_LINK.sub(relink, text))
    for target in linked:
        copy_with_links(target, folder)


def write_guides(folder: Path) -> None:
    """Write the home page and the guides. The sidebar follows the README's table of guides."""
    for file in [README, *sorted(ROOT.glob("docs/*.md"))]:
        copy_with_links(file, folder)
    home = folder / "index.md"
    text = home.read_text(encoding="utf-8")
    guides = GUIDE_ROW.findall(text)
    # A guide that the table omits is in no section, which Sphinx reports.
    others = sorted(
        page.relative_to(folder).as_posix()
        for page in folder.rglob("*.md")
        if page != home and page.parent != folder / "docs"
    )
    reference = [f"reference/{package.__name__}/index" for package in public_names.packages()]
    sections = {"Guides": guides, "Reference": reference, "About": others}
    sidebar = [
        "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"])
        for caption, pages in sections.items()
    ]
    write(home, text, *sidebar)


def heading(text: str, underline: str = "=") -> str:
    """Return a heading in reStructuredText."""
    return f"{text}\n{underline * len(text)}"


def directive(opening: str, options: Iterable[str] = (), lines: Iterable[str] = ()) -> str:
    """Return a directive in reStructuredText."""
    return "\n   ".join([f".. {opening}", *options, "", *lines])


def summary_table(full_names: Iterable[str], package: str) -> str:
    """Return a table of links, each with the first sentence of its docstring."""
    names = [f"~{name.removeprefix(f'{package}.')}" for name in full_names]
    return directive("autosummary::", [":nosignatures:"], names)


def describe_class(full_name: str, cls: type) -> list[str]:
    """Return a class's docstring, tables of its own and inherited members, then its own in full."""
    package, _, name = full_name.rpartition(".")
    by_class: dict[str, list[str]] = {full_name: []}
    for member in public_names.members(cls).values():
        by_class.setdefault(member.rpartition(".")[0], []).append(member)
    own = by_class.pop(full_name)

    paragraphs = [directive(f"autoclass:: {name}")]
    for base, inherited in by_class.items():
        paragraphs += [heading(f"Inherited from `~{base}`", "-"), summary_table(inherited, package)]
    if own:
        paragraphs += [heading("Methods and properties", "-"), summary_table(own, package)]
    for member in own:
        member_name = member.rpartition(".")[2]
        is_property = public_names.is_property(inspect.getattr_static(cls, member_name))
        documenter = "autoproperty" if is_property else "automethod"
        paragraphs.append(directive(f"{documenter}:: {name}.{member_name}"))
    return paragraphs


def describe_constant(package: ModuleType, name: str) -> str:
    """Return a constant's value, with the ``#:`` comment that stands above its definition."""
    options = [f":value: {getattr(package, name)!r}"]
    for path in sorted(Path(package.__path__[0]).rglob("*.py")):
        comments = ModuleAnalyzer.for_file(path, path.stem).find_attr_docs()
        if ("", name) in comments:
            return directive(f"py:data:: {name}", options, comments["", name])
    return directive(f"py:data:: {name}", options)


def write_reference(package: ModuleType, folder: Path) -> None:
    """Write a package's page, and one for each of its public classes and functions."""
    title = package.__name__.removeprefix("thesis_lab.")
    listed: dict[str, list[str]] = {"classes": [], "functions": []}
    constants = []
    sidebar = []
    for name in sorted(package.__all__):
        value = getattr(package, name)
        full_name = f"{package.__name__}.{name}"
        if inspect.isclass(value):
            kind = "classes"
            body = describe_class(full_name, value)
        elif callable(value):
            kind = "functions"
            body = [directive(f"autofunction:: {name}")]
        else:
            constants.append(describe_constant(package, name))
            continue
        # A folder for each kind, as some file systems take Trajectories and trajectories for one.
        page = f"{kind}/{name}"
        module = directive(f"currentmodule:: {package.__name__}")
        write(folder / f"{page}.rst", heading(f"{title}.{name}"), module, *body)
        listed[kind].append(full_name)
        sidebar.append(f"{name} <{page}>")

    paragraphs = [heading(title), directive(f"automodule:: {package.__name__}")]
    for kind, full_names in listed.items():
        if full_names:
            table = summary_table(full_names, package.__name__)
            paragraphs += [heading(kind.capitalize(), "-"), table]
    if constants:
        paragraphs += [heading("Constants", "-"), *constants]
    write(folder / "index.rst", *paragraphs, directive("toctree::", [":hidden:"], sidebar))


def main(folder: Path) -> None:
    """Write every page."""
    folder.mkdir(parents=True)
    write_guides(folder)
    for package in public_names.packages():
        write_reference(package, folder / "reference" / package.__name__)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
