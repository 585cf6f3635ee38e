"""Writes rows of cells into each kind of file that the table reader takes."""

import csv
import gzip
import io
import zipfile
from datetime import date, datetime, time
from xml.sax.saxutils import quoteattr


def as_csv(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue().encode()


def as_gz(rows, delimiter=","):
    return gzip.compress(as_csv(rows, delimiter))


def zipped(files, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def as_zip(rows, delimiter=","):
    return zipped({"export/flows.csv": as_csv(rows, delimiter), "__MACOSX/export/._flows.csv": b"\0"})


def _saved(book):
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def as_xlsx(rows):
    import openpyxl

    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return _saved(book)


def as_xls(rows):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    forms = {datetime: "yyyy-mm-dd hh:mm", date: "yyyy-mm-dd", time: "hh:mm"}
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            if cell != "":
                sheet.write(i, j, cell, xlwt.easyxf(num_format_str=forms.get(type(cell), "General")))
    return _saved(book)


def ods_of(rows_xml):
    """An OpenDocument spreadsheet with these `table:table-row` elements."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="Data">'
        f"{rows_xml}</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def as_ods(rows):
    def cell(value):
        if isinstance(value, str):
            text = f'office:value-type="string" office:string-value={quoteattr(value)}' if value else ""
        elif isinstance(value, time):
            text = f'office:value-type="time" office:time-value="PT{value:%HH%MM%SS}"'
        elif isinstance(value, date):
            text = f'office:value-type="date" office:date-value="{value.isoformat()}"'
        else:
            text = f'office:value-type="float" office:value="{value}"'
        return f"<table:table-cell {text}></table:table-cell>"

    return ods_of("".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows))
