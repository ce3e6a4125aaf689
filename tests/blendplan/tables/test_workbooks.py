"""The ods and xls formats, and xlsx as other programs write it."""

import contextlib
import datetime
import io
import random
import struct
import zipfile

import pytest
import xlwt

from simulators.model.errors import InputError
from tests.blendplan.tables.test_saved_files import HEADER, edited, workbook

SI = (30, 28)


def text(words):
    return f'<table:table-cell office:value-type="string"><text:p>{words}</text:p></table:table-cell>'


def number(value, kind="float", more=""):
    cell = f'<table:table-cell office:value-type="{kind}" office:value="{value}" {more}>'
    return cell + "<text:p>9</text:p></table:table-cell>"


def ods_xml(*rows, repeats=1):
    header = f"<table:table-row>{''.join(map(text, [*HEADER, 'spike', 'u_ratio']))}</table:table-row>"
    end = '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>'
    body = "".join(f'<table:table-row table:number-rows-repeated="{repeats}">{row}{end}' for row in rows)
    return (
        '<office:document-content><style:style style:name="ta2"><style:table-properties table:display="false"/>'
        f'</style:style><table:table table:name="old" table:style-name="ta2">{header}</table:table>'
        f'<table:table table:name="new"><table:table-row table:number-rows-repeated="2">{end}{header}{body}'
        f'<table:table-row table:number-rows-repeated="1048000">{end}</table:table></office:document-content>'
    )


def ods(xml):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("content.xml", xml)
    return stream.getvalue()


NOTE = "<office:annotation><text:p>checked</text:p></office:annotation>"
ODS_ROW = (
    text("b<text:s/><text:span>1</text:span>").replace("<text:p>", NOTE + "<text:p>")
    + number(2.5, more='table:number-columns-repeated="2"')
    + "<table:covered-table-cell/>"
    + number(0.004, "percentage")
)


def xls(spike="", style=""):
    book, stream = xlwt.Workbook(), io.BytesIO()
    for name in ("old", "new"):
        sheet = book.add_sheet(name)
        for column, title in enumerate([*HEADER, "spike", "u_ratio"]):
            sheet.write(2, column, title)
    book.get_sheet(0).visibility = 1
    for column, value in enumerate(["b 1", 2.5, 2.5]):
        sheet.write(3, column, value)
    if spike == "#DIV/0!":
        sheet.row(3).set_cell_error(3, spike)
    else:
        sheet.write(3, 3, spike, xlwt.easyxf(num_format_str=style or "General"))
    sheet.write(3, 4, 0.004, xlwt.easyxf(num_format_str="0.0%"))
    book.save(stream)
    return stream.getvalue()


@pytest.mark.parametrize("content", [ods(ods_xml(ODS_ROW)), xls()], ids=["ods", "xls"])
def test_the_visible_sheet_is_read_as_it_is_shown(read, content):
    (run,) = read(content).runs
    (blend,), (measurement,) = run.blends, run.measurements
    assert (blend.name, blend.masses) == ("b 1", {"sample": 2.5})
    assert (measurement.ratios, measurement.u_ratios) == ({SI: 2.5}, {SI: pytest.approx(0.01)})


def ods_with(cell):
    return ods(ods_xml(ODS_ROW.replace("<table:covered-table-cell/>", cell)))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (ods_with('<table:table-cell table:formula="of:=1+1"/>'), "never been calculated"),
        (ods_with(number(0, more='table:formula="of:=1/0"').replace(">9<", ">#DIV/0!<")), "#DIV/0!"),
        (ods_with('<table:table-cell office:value-type="date"/>'), "a date"),
        (xls("#DIV/0!"), "#DIV/0!"),
        (xls(datetime.date(2026, 5, 1), "D-MMM"), "a date"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_cells_that_hold_no_number(refusal, content, words):
    message = refusal(content)
    assert 'row 4, column "spike"' in message
    assert words in message


def test_repeats_cannot_pass_the_size_limits(refusal):
    assert "1,000,000 rows" in refusal(ods(ods_xml(ODS_ROW, repeats=10**9)))
    assert "1,000 columns" in refusal(ods(ods_xml(number(1, more='table:number-columns-repeated="999999999"'))))
    assert "200 MB" in refusal(ods(ods_xml(number(1, more='table:number-columns-repeated="900"'), repeats=900_000)))


def test_a_ring_of_sectors_is_refused(refusal):
    """The workbook is made a short stream, and the table of short sectors one in which the first follows itself."""
    content = bytearray(xls())
    sectors = len(content) // 512 - 1
    table = 512 + 512 * struct.unpack_from("<i", content, 76)[0]
    struct.pack_into("<i", content, table + 4 * sectors, -2)
    struct.pack_into("<iii", content, 56, 1 << 20, sectors, 1)
    assert "damaged" in refusal(bytes(content) + bytes(512))


def test_an_inline_string_with_a_stored_value_is_read_once(read):
    cell = b'<c r="B2" t="inlineStr"><v>15</v><is><r><t>1</t></r><r><t>5</t></r><rPh><t>9</t></rPh></is></c>'
    content = workbook({"s": [HEADER, ["a", 7, 2]]})
    content = edited(content, "sheet1.xml", lambda xml: xml.replace(b'<c r="B2" t="n"><v>7</v></c>', cell))
    assert read(content).runs[0].blends[0].masses == {"sample": 15}


@pytest.mark.parametrize("kind", ["ods", "xls"])
def test_a_damaged_workbook_is_read_or_refused(read, kind):
    rng, sound = random.Random(1), 0
    original = xls() if kind == "xls" else ods_xml(ODS_ROW).encode()
    places = [k for k in range(len(original)) if len(set(original[k - 2 : k + 2])) > 1]
    for _ in range(150):
        content = bytearray(original)
        for _ in range(rng.randint(1, 3)):
            content[rng.choice(places)] = rng.choice(b'019-e"<\x00\x01\x7f\xff')
        with contextlib.suppress(InputError):
            sound += bool(read(bytes(content) if kind == "xls" else ods(bytes(content))).runs)
    assert 0 < sound < 150
