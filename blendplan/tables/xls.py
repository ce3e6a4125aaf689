"""The cells of a workbook in the format of Excel 97 to 2003, read with xlrd."""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from blendplan.tables.cells import (
    MAX_CELLS,
    Cell,
    Row,
    as_shown,
    damaged_workbook,
    error_cell,
    format_kind,
    printable,
    too_many_bytes,
)
from simulators.model.errors import InputError

_TEXT, _NUMBER, _DATE, _BOOLEAN, _ERROR = range(1, 6)  # xlrd's types of cell


@contextmanager
def _refusing_any_fault() -> Iterator[None]:
    """xlrd meets a damaged file with whatever exception comes first, failed assertions among them."""
    try:
        yield
    except InputError:
        raise
    except Exception:
        raise damaged_workbook() from None


class XlsWorkbook:
    """`sheets` names the sheets in order, and `visible` those that are not hidden."""

    def __init__(self, content: bytes) -> None:
        import xlrd  # only here, so that other files do not pay for it

        self._sheets: dict[str, list[Row]] = {}
        self.visible: list[str] = []
        self._errors = xlrd.error_text_from_code
        with _refusing_any_fault():
            options = {"formatting_info": True, "on_demand": True, "ragged_rows": True}
            book = xlrd.open_workbook(file_contents=_stream(content), logfile=io.StringIO(), **options)
            formats = {key: format_kind(found.format_str or "") for key, found in book.format_map.items()}
            self._kinds = [formats.get(style.format_key, "") for style in book.xf_list]
            cells = 0
            for index in range(book.nsheets):
                sheet = book.sheet_by_index(index)
                if (cells := cells + sum(map(sheet.row_len, range(sheet.nrows))) + sheet.nrows) > MAX_CELLS:
                    raise too_many_bytes()
                name = printable(sheet.name)
                rows = (Row(k + 1, [*map(self._content, sheet.row(k))]) for k in range(sheet.nrows))
                self._sheets[name] = [row for row in rows if any(cell != "" for cell in row.cells)]
                if not sheet.visibility:
                    self.visible.append(name)
                book.unload_sheet(index)
        self.sheets = list(self._sheets)

    def rows(self, sheet: str) -> Iterator[Row]:
        """The rows that are not empty."""
        return iter(self._sheets[sheet])

    def _content(self, cell: Any) -> Cell:
        if cell.ctype == _NUMBER:
            return as_shown(float(cell.value), self._kinds[cell.xf_index])
        if cell.ctype == _BOOLEAN:
            return "TRUE" if cell.value else "FALSE"
        if cell.ctype == _ERROR:
            return error_cell(self._errors.get(cell.value, "#"))
        if cell.ctype == _DATE:
            return as_shown(float(cell.value), "date")
        return str(cell.value).strip() if cell.ctype == _TEXT else ""


def _stream(content: bytes) -> bytes:
    """The workbook's records, taken out of their container. xlrd would follow a ring of short sectors for ever."""
    from xlrd.compdoc import CompDoc

    container = CompDoc(content, logfile=io.StringIO())
    if _has_ring(container.SSAT):
        raise damaged_workbook()
    for name in ("Workbook", "Book"):
        memory, start, length = container.locate_named_stream(name)
        if memory:
            return bytes(memory[start : start + length])
    raise damaged_workbook()


def _has_ring(following: Sequence[int]) -> bool:
    """`following` gives each sector's successor, or a negative number."""
    reached_from: dict[int, int] = {}
    for first in range(len(following)):
        sector = first
        while 0 <= sector < len(following) and sector not in reached_from:
            reached_from[sector] = first
            sector = following[sector]
            if reached_from.get(sector) == first:
                return True
    return False
