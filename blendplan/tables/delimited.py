"""Text files: their encoding, and their rows for a given delimiter."""

from __future__ import annotations

import codecs
import csv
import io
import re
import sys
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice

from blendplan.tables.cells import MAX_COLUMNS, Row, too_many_columns
from simulators.model.errors import InputError

DELIMITERS = ",;\t|"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WITHOUT_MARK = {"utf-8-sig": "utf-8", "utf-16": "utf-16-le", "utf-32": "utf-32-le"}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949", "cp950"]
_NON_LATIN_WORD = re.compile(rb"[\x80-\xff]{3}")
_SAMPLE = 1 << 16
_LONGEST_LINE = 1 << 17


class TextFile:
    """Rows are parsed anew on each pass, so that a large file is held only once, as bytes."""

    def __init__(self, content: bytes) -> None:
        self.content = content.rstrip(b"\x1a")  # the end-of-file mark of DOS
        self.encoding = _encoding(self.content)

    def lines(self) -> Iterator[str]:
        stream = io.TextIOWrapper(io.BytesIO(self.content), self.encoding, errors="replace")
        for number, line in enumerate(iter(lambda: stream.readline(_LONGEST_LINE), ""), 1):
            if len(line) == _LONGEST_LINE:
                raise InputError(f"row {number}", "The line is too long for a table.", "Save the table as CSV or xlsx.")
            yield line

    def line_count(self) -> int:
        """The number of line ends, counted without decoding."""
        encoding = _WITHOUT_MARK.get(self.encoding, self.encoding)
        return max(self.content.count(end.encode(encoding)) for end in "\n\r")

    def rows(self, delimiter: str, header: int = sys.maxsize) -> Iterator[Row]:
        """The rows that are not empty.

        Below row `header` quotation marks must be in order, since an open one would swallow later rows.
        """
        read = partial(csv.reader, self.lines(), delimiter=delimiter, skipinitialspace=True)
        number = 0
        try:
            for number, fields in enumerate(chain(islice(read(), header), read(strict=True)), 1):
                cells = [field.strip() for field in fields]
                if any(cells):
                    if any(cells[MAX_COLUMNS:]):
                        raise too_many_columns(number)
                    yield Row(number, cells)
        except csv.Error:
            raise InputError(
                f"row {number + 1}",
                "A quotation mark is not closed, or text follows the closing one.",
                'Remove it, or put the whole cell in quotation marks and double those inside ("").',
            ) from None


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:_SAMPLE]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if content.isascii() or _is_utf8(content):
        return "utf-8"
    return _code_page(content)


def _is_utf8(content: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _SAMPLE):
            decoder.decode(content[start : start + _SAMPLE])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(content: bytes) -> str:
    """Digits and delimiters are the same in all of these, so a wrong guess can only garble a label."""
    word = _NON_LATIN_WORD.search(content)
    if word is None:
        return "cp1252"
    from charset_normalizer import from_bytes

    start = content.rfind(b"\n", 0, word.start()) + 1
    sample = content[start : start + _SAMPLE]
    best = from_bytes(sample[: sample.rfind(b"\n") + 1] or sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
