"""The ways in which a file divides into rows and columns, before anything says which row is the header."""

from __future__ import annotations

import stat
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from blendplan.tables.cells import HEAD_ROWS, MAX_BYTES, MAX_ROWS, Row, printable, quoted, too_many_bytes, too_many_rows
from blendplan.tables.delimited import TextFile
from blendplan.tables.ods import OdsWorkbook
from blendplan.tables.xls import XlsWorkbook
from blendplan.tables.xlsx import XlsxWorkbook
from blendplan.tables.zipped_xml import Archive
from simulators.model.errors import InputError

_DELIMITERS = ",;\t|"
_ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"


class Grid:
    """A visible sheet of a workbook, or a text file split at one delimiter.

    `head` has the first rows that are not empty. If they cannot be read it is empty, and `fault` says why.
    """

    def __init__(
        self,
        path: Path,
        rows: Callable[[], Iterator[Row]],
        *,
        sheet: str = "",
        text: TextFile | None = None,
        delimiter: str = "",
    ) -> None:
        self.path, self.rows, self.sheet, self.text, self.delimiter = path, rows, sheet, text, delimiter
        self.name = printable(str(path)) + (f", sheet {quoted(sheet)}" if sheet else "")
        self.fault: InputError | None = None
        try:
            self.head = list(islice(rows(), HEAD_ROWS))
        except InputError as error:
            if text is None:  # other delimiters may do for a text file, but no sheet may be passed over
                raise
            self.head, self.fault = [], error


def read_grids(path: Path) -> list[Grid]:
    """The kind of file is told by its content. Sheets are named only where a workbook has several."""
    content = read_bytes(path)
    book: XlsxWorkbook | OdsWorkbook | XlsWorkbook
    if content.startswith(_ZIP):
        archive = Archive(content)
        book = OdsWorkbook(archive) if "content.xml" in archive.zip.namelist() else XlsxWorkbook(archive)
    elif content.startswith(_OLE):
        book = XlsWorkbook(content)
    else:
        text = TextFile(content)
        if text.line_count() > MAX_ROWS + HEAD_ROWS:
            raise too_many_rows()
        return [Grid(path, partial(text.rows, mark), text=text, delimiter=mark) for mark in _DELIMITERS]
    several = len(book.sheets) > 1
    return [Grid(path, partial(book.rows, sheet), sheet=sheet if several else "") for sheet in book.visible]


def read_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError("", "This is a folder or a device, not a file.", "Give the name of a file.")
        content = path.read_bytes() if status.st_size <= MAX_BYTES else None
    except InputError:
        raise
    except (FileNotFoundError, ValueError):
        raise InputError("", "There is no such file.", "Check its name and folder.") from None
    except OSError as error:
        cause = f"The file cannot be read ({error.strerror})."
        raise InputError("", cause, "Close it in other programs, and check its permissions.") from None
    if content is None:
        raise too_many_bytes()
    return content
