"""The table of a text file: its encoding, its separator, and its rows."""

import re
from pathlib import Path

from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.core.reading import decode_as, decode_guessing
from thesis_lab.files.sheets import table_start
from thesis_lab.files.sheets.grid import Row, too_long
from thesis_lab.files.sheets.splitting import Block, Text
from thesis_lab.files.sheets.table_start import SEARCHED, Kind, Score, Start, kind
from thesis_lab.files.sheets.text_body import TextBody

# A file of one column comes out whole under the first separator, which no number contains.
_WHOLE = "\t"
_SEPARATORS = "\t;,| "
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)\b", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?|[^,]*")
_FOREIGN = "Save it as UTF-8, or name its code page with `encoding`, such as cp1251 or gbk."


def decode(raw: bytes, path: Path, encoding: str | None, notes: list[str]) -> Text:
    """Return a file's text, and note what is doubtful about its encoding."""
    if encoding is None:
        text, found = decode_guessing(raw, path, _FOREIGN)
        if found == "cp1252":
            notes.append(
                "The text is not UTF-8, and is read as Windows-1252. If its accents come out "
                "wrong, set `encoding`."
            )
        elif not found.startswith("utf-8"):
            notes.append(f"The text is read as {found.upper()}.")
    else:
        text = decode_as(raw, path, encoding)
        if _is_utf8(raw) and not raw.isascii() and not encoding.lower().startswith("u"):
            notes.append(f"The text is read as {encoding}, as `encoding` says, but seems UTF-8.")
    if _MARKUP.match(text):
        raise InputError("It is a web page or XML, whatever its name. Save it as xlsx or CSV.")
    data = text.rstrip("\x1a").encode(errors="replace")  # Less the end-of-file mark of DOS.
    return Text(data if data.endswith(b"\n") else data + b"\n")


def _is_utf8(raw: bytes) -> bool:
    try:
        raw.decode()
    except UnicodeDecodeError:
        return False
    return True


def find_start(
    text: Text, score: Score, decimal: str | None, notes: list[str]
) -> tuple[str, Start]:
    """Return the separator under which the table has the best start, and that start."""
    tops = {}
    fault = None
    for separator in _SEPARATORS:
        if separator != _WHOLE and separator.encode() not in text.data:
            continue
        try:
            if top := _top(text, separator):
                tops[separator] = _uncommented(top) if separator == " " else top
        except InputError as error:  # Quotes that only make sense with another separator.
            if separator != " " or isinstance(error, LimitError):
                fault = error
    starts = _starts(tops, score)
    if fault and not any(start.rating.score >= 1 for start in starts.values()):
        raise fault
    if not starts:
        raise InputError("It is empty.")
    spaced = starts.pop(" ", None) if len(starts) > 1 else None
    separator = max(starts, key=lambda separator: starts[separator].rating)
    best = starts[separator]
    may_be_numbers = separator == "," and not best.has_header and _WHOLE in starts
    if may_be_numbers and _commas_are_in_numbers(best, starts[_WHOLE], score, decimal, notes):
        separator = _WHOLE
    if spaced and _spaces_separate(spaced, starts[separator], score, notes):
        return " ", spaced
    return separator, starts[separator]


def _top(text: Text, separator: str) -> list[Row]:
    top = []
    for block in text.blocks(separator):
        for index in range(len(block.numbers)):
            top.append(block.row(index))
            if len(top) == SEARCHED:
                return top
    return top


def _uncommented(top: list[Row]) -> list[Row]:
    """Drop the mark from a header such as ``# time event``, unless it heads a column."""
    width = len(top[-1][1])
    return [
        (number, cells[1:] if cells[0] == "#" and len(cells) == width + 1 else cells)
        for number, cells in top
    ]


def _starts(tops: dict[str, list[Row]], score: Score) -> dict[str, Start]:
    data = {separator: table_start.data_rows(top) for separator, top in tops.items()}
    # A line of data is no header under another separator. Spaces also split "Pump 12".
    anywhere = set().union(*(rows for separator, rows in data.items() if separator != " "))
    starts = {}
    for separator, top in tops.items():
        start = table_start.find_header(top, data[separator], score, anywhere)
        headerless = table_start.find_data(top, data[separator])
        if headerless and headerless.rating > start.rating and _is_split(headerless):
            start = headerless
        starts[separator] = start
    return starts


def _is_split(start: Start) -> bool:
    """Return whether the first row is cut at all its separators, unlike ``1`` and ``5;F``."""
    _, cells = start.top[start.position]
    return not any(mark in cell for cell in cells if cell for mark in ";|")


def _is_one_column_of_values(start: Start) -> bool:
    rows = [cells for _, cells in start.body]
    return bool(rows) and all(len(row) == 1 and kind(row[0]) is not Kind.WORD for row in rows)


def _spaces_separate(spaced: Start, other: Start, score: Score, notes: list[str]) -> bool:
    """Return whether spaces split the table, rather than a header's words or 1 250,5."""
    width = len(spaced.header)
    _, first = spaced.top[spaced.position]
    words = [cell for cell in first if kind(cell) is Kind.WORD]
    if width < 2 or any(mark in word for word in words for mark in ",;|"):
        return False
    full = sum(len(cells) == width for _, cells in spaced.body)
    if spaced.body and 2 * full <= len(spaced.body):
        return False
    if not _is_one_column_of_values(other):
        if spaced.rating.score >= 1 or len(other.header) > 1:
            return other.rating.score < 1 <= spaced.rating.score
        return other.rating.score < 1 and bool(table_start.data_rows(spaced.body))
    # Each line is one value, such as 1 250 or a date and a time, and may also be a row.
    _, (example,) = other.body[0]
    if full < len(spaced.body) or kind(example) is Kind.DATE:
        return False
    if other.rating.score >= 1:
        notes.append(f"Spaces are read as marks between thousands: {example!r} is one number.")
        return False
    if not spaced.has_header and _second_column_is_named(score):
        notes.append(f"Spaces are read as separators: {example!r} is not one number.")
        return True
    raise InputError(
        f"Row {spaced.body[0][0]}: {example!r} may be one number or several. Put semicolons "
        "between the columns or, if there is only one, take the spaces out of its numbers."
    )


def _second_column_is_named(score: Score) -> bool:
    return score(table_start.positions(20)) > score(table_start.positions(1))


def _commas_are_in_numbers(
    split: Start, whole: Start, score: Score, decimal: str | None, notes: list[str]
) -> bool:
    """Return whether lines such as 410,5, under no header of two columns, are single numbers."""
    if not _is_one_column_of_values(whole) or whole.first_row > split.first_row:
        return False
    lines = [cells[0] for _, cells in whole.body]
    example = next((line for line in lines if "," in line), None)
    if example is None or decimal == ",":
        return True
    ragged = len({line.count(",") for line in lines}) > 1
    if decimal == "." and ragged and all(map(_GROUPED.fullmatch, lines)):
        return True
    if decimal == "." or _second_column_is_named(score):
        return False
    if whole.has_header:  # Its one name says that there is one column.
        notes.append(f"Under a header of one cell, {example!r} is read as one number.")
        return True
    if not ragged and {line.partition(",")[2] for line in lines} <= {"0", "1"}:
        notes.append(f"{example!r} is read as two cells. If it is one number, set `decimal`.")
        return False
    raise InputError(
        f"There is no header, and {example!r} may be one number or two. Set `decimal` to ',' if "
        "its comma is decimal, and otherwise to '.'."
    )


def read_body(
    text: Text, separator: str, start: Start, decimal: str | None, max_rows: int
) -> TextBody:
    """Return the rows under a start."""
    width = len(start.header)
    blocks = []
    count = 0
    for block in text.blocks(separator):
        block.keep(block.numbers >= start.first_row)
        if not len(block.numbers):
            continue
        count += len(block.numbers)
        if count > max_rows:
            raise too_long(max_rows)
        _check_width(block, width, separator, start.has_header)
        blocks.append(block)
    return TextBody(blocks, separator, decimal)


def _check_width(block: Block, width: int, separator: str, has_header: bool) -> None:
    long = block.filled_from(width)
    faulty = long | ~block.filled_from(width - 1) if separator == " " else long
    if not faulty.any():
        return
    index = int(faulty.argmax())
    number, _ = block.row(index)
    model = "the header" if has_header else "the first rows"
    if not long[index]:
        raise InputError(
            f"Row {number} has fewer cells than {model}, and spaces do not show which is missing. "
            "Write NA in its place, or put semicolons between the columns."
        )
    if separator == " ":
        remedy = "If a cell holds a space, put semicolons between the columns."
    else:
        remedy = (
            "If a decimal comma split a number, save the file with semicolons; otherwise name the "
            "extra column."
        )
    raise InputError(f"Row {number} has more cells than {model}. {remedy}")
