import datetime
import gzip
import random
import zipfile

import openpyxl
import pytest

from metrotwin.formats import sheets
from metrotwin.formats.archive import Archive
from metrotwin.formats.tables import read_table
from metrotwin.model.errors import InputError

COLUMNS = ("station", "position_m", "time")
CLEAN = "station,position_m,time\nPantitlán,0.5,07:05:00\n'=B,1250.25,25:10:00\n"
EXPECTED = [("Pantitlán", 0.5, 25500), ("=B", 1250.25, 90600)]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def values(path):
    rows = read_table(path, COLUMNS)
    return [(row.text("station"), row.number("position_m"), row.clock("time")) for row in rows]


def saved(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        gzip.compress(CLEAN.encode(), mtime=0),
        EUROPEAN,
        EUROPEAN.replace("1250", "1.250"),
        EUROPEAN.replace("1250", "1\u00a0250"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Line 1, winter\n\n" + EUROPEAN.replace("\n", ";;\n;;;;\n"),
        CLEAN.replace("station,position_m,time", ' STATION , "Position (m)",Time'),
        CLEAN.replace("1250.25", '"1,250.25"'),
        CLEAN.replace("07:05:00", "7:05 AM").replace("25:10:00", "01/01/1900 01:10:00"),
        CLEAN.replace("07:05:00", "0.295138889").replace("25:10:00", "1.048611111"),
        CLEAN.replace("'=B", "station,position_m,time\n'=B"),
    ],
)
def test_every_way_of_saving_gives_the_clean_result(tmp_path, content):
    assert values(saved(tmp_path, content)) == EXPECTED


def test_a_workbook_is_searched_for_its_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Stations")
    sheet.append(["Line 1"])
    sheet.append([None, "Station", "Position m", "Time"])
    sheet.append([None, "Pantitlán", 0.5, datetime.time(7, 5)])
    sheet.append([None, "'=B", 1250.25, datetime.timedelta(hours=25, minutes=10)])
    book.save(tmp_path / "table.xlsx")
    assert values(tmp_path / "table.xlsx") == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (CLEAN.replace("time", "when"), "line 1: has no column 'time'; its header is: station"),
        (CLEAN.replace("time", "time,Time"), "two columns are called 'time'"),
        (CLEAN.replace("0.5", "0,5"), "line 2: has more cells than the header"),
        (CLEAN.replace("0.5", "nan"), "line 2, position_m: 'nan' is not a number"),
        (EUROPEAN.replace("1250,25", "1.250"), "line 3, position_m: '1.250' could be decimals"),
        (CLEAN.replace("07:05:00", "7.30"), "line 2, time: '7.30' is not a time"),
        (CLEAN.replace("Pant", '"Pant'), "line 2: has a quotation mark that is never closed"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "damaged gzip"),
        (b"PK\x03\x04 cut short", "is not a zip file"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        values(saved(tmp_path, content))


def test_a_gzip_file_may_not_expand_without_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_TABLE_BYTES", 2**20)
    with pytest.raises(InputError, match="expands past the limit"):
        values(saved(tmp_path, gzip.compress(b"0" * 2**21)))


def test_a_zip_file_may_not_expand_without_bound(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("zeros", bytes(17 * 2**20))
    with pytest.raises(InputError, match="200 times its size"):
        Archive(tmp_path / "a.zip")
    with pytest.raises(InputError, match="limit of 1 MB"):
        Archive(tmp_path / "a.zip", max_expanded_bytes=2**20)


def test_damaged_files_give_a_message_or_a_result(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(COLUMNS)
    book.save(tmp_path / "table.xlsx")
    draw, refused = random.Random(1), 0
    for whole in [(tmp_path / "table.xlsx").read_bytes(), CLEAN.encode()] * 60:
        damaged = bytearray(whole)
        for _ in range(3):
            damaged[draw.randrange(len(whole))] = draw.randrange(256)
        try:
            values(saved(tmp_path, bytes(damaged)))
        except InputError:
            refused += 1
    assert refused > 60
