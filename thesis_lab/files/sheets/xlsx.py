"""The sheets of an xlsx workbook, read from their XML.

Libraries give a blank for a formula with no value, an error or a merged cell, or else take memory
and time for each empty cell. openpyxl only says here which number formats are dates.
"""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import cached_property
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

from thesis_lab.files.sheets.grid import Unreadable, tidy
from thesis_lab.files.sheets.page import Merge, Page, SparseRow, formula_without_value

_CHUNK = 1 << 16  # Bytes.
_KEPT = 50_000_000  # Bytes.
_TRUE = ("1", "true")
_EAST_ASIAN_DATES = {*range(27, 37), *range(50, 59)}  # Built-in formats that openpyxl lacks.
_ROWS_START = re.compile(rb"<(\w+:|)sheetData>")
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")  # Of a control character or an underscore.
_COMPUTED = re.compile(rb"</f><v>(?!0</v>)")


class Book:
    """What the sheets of a workbook share."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        main = _targets(self._links(""), "officeDocument")[0]
        links = self._links(main)
        root = self._parse(main)
        self.epoch = MAC_EPOCH if _flag(root, "workbookPr", "date1904") else WINDOWS_EPOCH
        self.awaits_calculation = _flag(root, "calcPr", "fullCalcOnLoad")
        self._string_parts = _targets(links, "sharedStrings")
        self.date_styles: dict[str, bool] = {}  # Whether each is a duration.
        for part in _targets(links, "styles"):
            if part in archive.namelist():
                self._read_styles(self._parse(part))
        self.pages: list[Page] = []
        for sheet in root.iterfind("{*}sheets/{*}sheet"):
            link = next((value for name, value in sheet.items() if name.endswith("}id")), "")
            kind, part = links.get(link, ("", ""))
            if kind == "worksheet":
                hidden = sheet.get("state", "visible") != "visible"
                self.pages.append(_XlsxPage(sheet.attrib["name"], hidden, self, part))

    def _parse(self, part: str) -> Element:
        return ElementTree.fromstring(self.archive.read(part))

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """Return the kind and the path of the parts that one refers to, by their identifier."""
        folder, name = posixpath.split(part)
        links = {}
        for link in self._parse(posixpath.join(folder, "_rels", f"{name}.rels")):
            path = posixpath.normpath(posixpath.join(folder, link.attrib["Target"]))
            links[link.attrib["Id"]] = (posixpath.basename(link.attrib["Type"]), path.lstrip("/"))
        return links

    def _read_styles(self, root: Element) -> None:
        formats = dict.fromkeys(_EAST_ASIAN_DATES, "yyyy-mm-dd") | BUILTIN_FORMATS
        for custom in root.iterfind("{*}numFmts/{*}numFmt"):
            formats[int(custom.attrib["numFmtId"])] = custom.get("formatCode", "")
        for index, style in enumerate(root.iterfind("{*}cellXfs/{*}xf")):
            code = formats.get(int(style.get("numFmtId", 0)))
            if is_date_format(code):
                self.date_styles[str(index)] = is_timedelta_format(code)

    @cached_property
    def strings(self) -> list[str | None]:
        """The texts that cells refer to by their index."""
        strings = []
        for part in set(self._string_parts):
            with self.archive.open(part) as stream:
                for _, element in ElementTree.iterparse(stream):
                    if element.tag.endswith("}si"):
                        strings.append(_text(element))
                        element.clear()
        return strings


def _targets(links: dict[str, tuple[str, str]], wanted: str) -> list[str]:
    return [path for kind, path in links.values() if kind == wanted]


def _flag(root: Element, tag: str, name: str) -> bool:
    return any(element.get(name) in _TRUE for element in root.iterfind(f"{{*}}{tag}"))


def _text(string: Element) -> str | None:
    """Return a text, joining its runs of formatting and leaving out its phonetic guides."""
    pieces = []
    for child in string:
        if child.tag.endswith("}t"):
            pieces.append(child.text or "")
        elif child.tag.endswith("}r"):
            pieces.append(child.findtext("{*}t", ""))
    text = "".join(pieces)
    if "_x" in text:
        text = _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text)
    return tidy(text)


def serial_date(serial: float, epoch: Any, duration: bool) -> Any:
    """Return the date, the time of day or the duration that a number of days stands for."""
    try:
        return from_excel(serial, epoch, timedelta=duration)
    except (OverflowError, ValueError):
        return Unreadable(str(serial), "is formatted as a date, and is none. Change its format.")


class _XlsxPage(Page):
    def __init__(self, name: str, hidden: bool, book: Book, part: str) -> None:
        super().__init__(name, hidden)
        self._book = book
        self._part = part
        self._kept: list[tuple[bytes, int]] = []

    def _chunks(self) -> Iterator[tuple[bytes, int]]:
        """Yield what `_unpack` does. A sheet that is mostly empty rows is unpacked only once."""
        if self._kept:
            yield from self._kept
            return
        kept = []
        size = 0
        for piece, left_out in self._unpack():
            size += len(piece)
            if size <= _KEPT:
                kept.append((piece, left_out))
            yield piece, left_out
        if size <= _KEPT:
            self._kept = kept

    def _unpack(self) -> Iterator[tuple[bytes, int]]:
        """Yield the XML in pieces. A piece of empty rows is left out, and its rows are counted."""
        with self._book.archive.open(self._part) as stream:
            pending = stream.read(_CHUNK)
            start = _ROWS_START.search(pending)
            prefix = start[1] if start else b""
            row = b"<%brow " % prefix
            among_rows = False
            while more := stream.read(_CHUNK):
                pending += more
                cut = pending.rfind(row)
                if cut <= 0:
                    yield pending, 0
                    pending = b""
                    among_rows = False
                    continue
                piece, pending = pending[:cut], pending[cut:]
                if among_rows and not _has_content(piece, prefix):
                    yield b"", piece.count(row[:-1])
                else:
                    yield piece, 0
                among_rows = start is not None
            yield pending, 0

    def surely_exceeds(self, rows: int) -> bool:
        if self._book.archive.getinfo(self._part).file_size < rows * len("<row><c><v>"):
            return False
        # This counts some empty rows too, but no spreadsheet program writes half as many rows.
        count = 0
        for piece, _ in self._chunks():
            count += piece.count(b"</row>")
            if count > rows:
                return True
        return False

    @cached_property
    def _zeros_are_placeholders(self) -> bool:
        """Whether a program stored 0 for every formula, and asked for them to be computed."""
        if not self._book.awaits_calculation:
            return False
        return not any(_COMPUTED.search(piece) for piece, _ in self._chunks())

    def rows(self) -> Iterator[SparseRow]:
        builder = ElementTree.TreeBuilder()
        document = builder.start("document", {})  # A handle on the tree while it grows.
        parser = ElementTree.XMLParser(target=builder)
        number = 0
        for row in self._row_elements(parser, document):
            if isinstance(row, int):
                number += row
                continue
            previous = number
            number = int(float(row.get("r", number + 1)))
            if number <= previous:
                raise ValueError("The rows are out of order.")
            if cells := self._cells(row):
                if row.get("hidden") in _TRUE:
                    self.hidden_rows.add(number)
                yield number, cells
        self.merges = []
        for merge in document.iterfind("*/{*}mergeCells/{*}mergeCell"):
            left, top, right, bottom = map(int, range_boundaries(merge.attrib["ref"]))
            self.merges.append(Merge(top, left - 1, bottom, right - 1))

    def _row_elements(
        self, parser: ElementTree.XMLParser, document: Element
    ) -> Iterator[Element | int]:
        """Yield each row once it is whole, and between them how many empty ones were left out."""
        rows: Any = []
        for piece, left_out in self._chunks():
            parser.feed(piece)
            if (found := document.find("*/{*}sheetData")) is not None:
                rows = found
            whole = len(rows) if left_out else max(len(rows) - 1, 0)
            yield from rows[:whole]
            del rows[:whole]
            yield left_out
        parser.close()
        yield from rows

    def _cells(self, row: Element) -> dict[int, Any]:
        namespace = row.tag.removesuffix("row")
        cells = {}
        position = -1
        for cell in row:
            if address := cell.get("r"):
                position = column_index_from_string(address.rstrip("0123456789")) - 1
            else:
                position += 1
            if len(cell) and (value := self._value(cell, namespace)) is not None:
                cells[position] = value
        return cells

    def _value(self, cell: Element, namespace: str) -> Any:
        kind = cell.get("t", "n")
        if kind == "inlineStr" and (string := cell.find(namespace + "is")) is not None:
            return _text(string)
        stored = cell.findtext(namespace + "v")
        formula = cell.findtext(namespace + "f")
        if formula is not None:
            missing = stored is None or (stored == "" and kind != "str")
            if missing or (stored == "0" and self._zeros_are_placeholders):
                return formula_without_value(f"={formula}")
        if not stored:
            return "#VALUE!" if kind == "e" else None
        if kind == "n":
            number = int(stored) if stored.lstrip("-").isdecimal() else float(stored)
            duration = self._book.date_styles.get(cell.get("s", "0"))
            return number if duration is None else serial_date(number, self._book.epoch, duration)
        if kind == "s":
            return self._book.strings[int(stored)]
        if kind == "b":
            return stored in _TRUE
        if kind == "d":
            return from_ISO8601(stored)
        return tidy(stored)  # The text of a formula, or an error such as #N/A.


def _has_content(rows: bytes, prefix: bytes) -> bool:
    """Return whether some whole rows have a value, a formula or a text."""
    # A search for one byte is many times quicker, and mostly settles it.
    return any(
        letter in rows and b"<" + prefix + letter in rows for letter in (b"v", b"f", b"i")
    ) or (b"D" in rows and b"sheetData" in rows)
