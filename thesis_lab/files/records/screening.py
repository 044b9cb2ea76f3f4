"""Tables whose rows are not all alike: some are summaries, or each has its own unit of time."""

import re

from thesis_lab.core.errors import InputError
from thesis_lab.files.records import statuses, units
from thesis_lab.files.records.columns import SAMPLED, Columns
from thesis_lab.files.records.vocabulary import bare
from thesis_lab.files.sheets.sheet import key

_SUMMARY = re.compile(
    r"(grand |sub ?|sous )?tota(l|ux)\b(?! (loss|failure|breakdown)).*|sum|somme|average|mean|"
    r"moyenne|page \d+( (of |sur )?\d+)?|(printed|generated|exported|imprime|edite) "
    r"(by|on|at|par|le) .*|end of report|\d+ (rows?|records?|lignes?)\b.*"
)
_FOOTER = 3  # Rows at the end in which a summary is looked for.
_UNIT_OF_MEASURE = re.compile(r"\b(unite?s?|uom)\b")


def refuse_totals(columns: Columns) -> None:
    """Refuse a last row that is labelled as a summary of the others, or is a report's footer."""
    # A state or a covariate may well be called "average". A time would be no number.
    exempt = ("state", "label", "tag", "from", "to", "time", "duration", *columns.options.keep)
    skipped = {columns.positions.get(role) for role in exempt}
    for position in range(len(columns.header)):
        if position in skipped or columns.plain_numbers(position) is not None:
            continue
        column = columns[position]
        for cell in column.tail(_FOOTER).dropna():
            if _SUMMARY.fullmatch(key(cell)) and (column == cell).sum() == 1:
                columns.faults.in_cells(
                    column,
                    column == cell,
                    "looks like a summary of the other rows, or a footer. Delete the row or, if it "
                    "is a record, change that word.",
                )


def refuse_units_by_row(columns: Columns) -> None:
    """Refuse a column that gives each row its own unit of time."""
    worded = ("state", "from", "to", "mode", *statuses.present(columns), *columns.options.named)
    skipped = {columns.positions.get(role) for role in worded}
    for position, name in enumerate(columns.header):
        if position in skipped or columns.roles.is_ignored(name):
            continue
        if not units.named(columns.first_cell(position)):
            continue
        texts = list(map(str, columns[position].dropna().unique()[:SAMPLED]))
        if max(map(len, texts)) == 1 and not _UNIT_OF_MEASURE.search(bare(name)):
            continue  # Such as Y for yes.
        found = set(map(units.named, texts))
        if None not in found and len(found | {columns.options.time_unit} - {None}) > 1:
            raise InputError(
                f"Column {name!r} looks like each row's unit of time. Write all the times in one "
                "unit, state it in their header, and set this column aside with `ignore`."
            )
