"""A matrix of numbers as text, the way programs and spreadsheets write it."""

import csv
import re
import unicodedata
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ..._base import Array, InputError
from .._stack import Stack
from .._text import read_text

# Not a row that starts with a spreadsheet's error, such as #N/A or #DIV/0!.
_COMMENT = re.compile(r"\s*(%|//|#(?![A-Z/0]+[!?]|N/?[AV]\b))")
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}([.,' \N{RIGHT SINGLE QUOTATION MARK}])\d{3}((?:\1\d{3})*)((?!\1)[.,]\d*)?"
)

Rows = list[tuple[int, list[str]]]  # each with its line number


def open_stack(path: Path, dataset: str | None, resources: ExitStack) -> Stack:
    text = unicodedata.normalize("NFKC", read_text(path)).replace("\N{MINUS SIGN}", "-")
    lines = [
        (number, line)
        for number, line in enumerate(text.rstrip("\x1a\0").splitlines(), 1)
        if line.strip(' \t,;|"') and not _COMMENT.match(line)
    ]
    if not lines:
        raise InputError("holds no numbers")
    rows = _without_labels(_ungrouped(_split(lines), ";" in lines[len(lines) // 2][1]))
    return Stack.of(_numbers(rows))


def _split(lines: list[tuple[int, str]]) -> Rows:
    sample = lines[len(lines) // 2][1].strip()
    delimiter = next((mark for mark in ";\t|" if mark in sample.rstrip(";")), None)
    # Commas inside numbers that blanks set apart are decimal commas.
    if delimiter is None and "," in sample and not re.search(r"\d\s+[-+]?\d", sample):
        delimiter = ","
    if delimiter is None:
        return [(number, line.rstrip("; ").split()) for number, line in lines]
    cells = csv.reader((line for _, line in lines), delimiter=delimiter, skipinitialspace=True)
    rows = [(n, [cell.strip() for cell in row]) for (n, _), row in zip(lines, cells, strict=True)]
    while all(len(row) > 1 and not row[-1] for _, row in rows[len(rows) // 2 :]):  # trailing marks
        rows = [(number, row if row[-1] else row[:-1] or [""]) for number, row in rows]
    return rows


def _ungrouped(rows: Rows, semicolons: bool) -> Rows:
    """Remove the marks between thousands, if some cell shows that they are no decimal marks."""
    cells = [(n, cell, _GROUPED.fullmatch(cell)) for n, row in rows for cell in row if cell]
    marks = {m[1] for _, _, m in cells if m and (m[2] or m[3] or m[1] not in ".,")}
    plain = [cell for _, cell, m in cells if not m and _is_number(cell)]
    for mark in {m[1] for _, _, m in cells if m} - marks:
        if any(mark in cell for cell in plain) or marks:  # it is the decimal mark
            continue
        if any(re.search("[.,]", cell) for cell in plain):  # the other one is
            marks.add(mark)
        # Three decimals in every cell are usual, but not beside whole numbers or semicolons.
        elif mark == "," or semicolons or _among_whole_numbers(rows):
            number, cell = next((n, cell) for n, cell, m in cells if m)
            raise InputError(
                f"line {number}: in {cell!r} the {'comma' if mark == ',' else 'point'} may mark "
                "decimals or thousands; write numbers with no grouping, and not with three decimals"
            )

    def bare(cell: str) -> str:
        match = _GROUPED.fullmatch(cell)
        return cell.replace(match[1], "") if match and match[1] in marks else cell

    return [(number, list(map(bare, row))) for number, row in rows] if marks else rows


def _without_labels(rows: Rows) -> Rows:
    """Remove the titles above the matrix, and a table's own row and column numbers."""

    def is_title(row: list[str]) -> bool:
        return 2 * sum(_is_number(cell) for cell in row) <= min(len(row), width)

    width = len(rows[len(rows) // 2][1])
    first = next((k for k, (_, row) in enumerate(rows) if not is_title(row)), None)
    if first is None:
        raise InputError("holds no matrix of numbers")
    header = rows[first][1]
    counting = [[str(k + base) for k in range(len(header) - 1)] for base in (0, 1)]
    if not header[0] and header[1:] in counting:
        return [(number, row[1:]) for number, row in rows[first + 1 :]]
    if len(header) > 3 and header == [*counting[0], str(len(header) - 1)]:
        raise InputError(
            f"line {rows[first][0]} counts 0, 1, 2 and so on, like column numbers; remove it, or "
            "write those values as 0.0, 1.0, 2.0 if they are data"
        )
    if first and not rows[first - 1][1][0] and len(rows[first - 1][1]) == width:  # no corner label
        return [(number, row[1:]) for number, row in rows[first:]]
    return rows[first:]


def _among_whole_numbers(rows: Rows) -> bool:
    """Look beyond the first row and the first column, which may be labels."""
    return any(cell.isdecimal() for _, row in rows[len(rows) // 2 :] for cell in row[1:])


def _is_number(cell: str) -> bool:
    try:
        float(cell.replace(",", "."))
    except ValueError:
        return False
    return True


def _numbers(rows: Rows) -> Array:
    width = len(rows[0][1]) if rows else 0
    commas = [(number, cell) for number, row in rows for cell in row if "," in cell]
    if commas and any("." in cell for _, row in rows for cell in row):
        raise InputError(f"line {commas[0][0]}: {commas[0][1]!r} has a comma among decimal points")
    matrix = np.empty((len(rows), width))
    for k, (number, row) in enumerate(rows):
        if len(row) != width:
            raise InputError(f"line {number} has {len(row)} values, and the first row {width}")
        try:
            matrix[k] = [float(cell.replace(",", ".") or "nan") for cell in row]
        except ValueError:
            cell = next(cell for cell in row if cell and not _is_number(cell))
            raise InputError(f"line {number}: {cell!r} is not a number") from None
    return matrix
