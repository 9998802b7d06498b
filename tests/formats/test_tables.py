import csv
import io
import zipfile

import numpy as np
import openpyxl
import pytest

from birefringe import limits
from birefringe.errors import InputError, LimitError
from birefringe.formats.source import FileSource, MemorySource
from birefringe.formats.tables import read_geometry, read_table, write_csv
from birefringe.formats.text import decode_text
from tests.formats.files import text

CLEAN = "depth_m,wave,time_ms,time_error_ms\n1500,P,182.25,0.5\n-3.048,SV,1358.5,1\n"
COLUMNS = ["depth_m", "wave", "time_ms"], ["time_error_ms", "velocity_m_s"]


def assert_is_clean(source):
    table = read_table(source, *COLUMNS)
    assert table.pop("wave").tolist() == ["P", "SV"]
    assert np.array(list(table.values())) == pytest.approx(np.array([[1500, -3.048], [182.25, 1358.5], [0.5, 1]]))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(content := io.BytesIO())
    return MemorySource("table.xlsx", content.getvalue())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(encoding, ending):
    content = "# Forêt, 5° µs\nvp = 3000\n"
    assert decode_text(text(content.replace("\n", ending), encoding=encoding)) == content


def test_no_break_spaces_become_spaces():
    assert decode_text(text("vp\u00a0= 3000")) == "vp = 3000"


@pytest.mark.parametrize(("title", "encoding"), [("Скважина номер пять, времена", "cp1251"), ("走時の表です", "cp932")])
def test_titles_in_other_scripts(title, encoding):
    assert_is_clean(text(f"{title}\n{CLEAN}", encoding=encoding))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace(",", "\t"),
        "# " + CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , ").upper(),
        "sep=,\nWell 7, picks\n\n" + CLEAN.replace("\n", ",,\n,,,\n") + "# checked\n",
        CLEAN.replace("1500", '"1,500"').replace("-3.048", "−3.048").replace('"1,500"', '"1,500.0"'),
        "depth_m;wave;time_ms;time_error_ms\n1 500;qP;182,25;,5\n-3,048;q-SV;1.358,5;1\n",
        'Wave,Note,Depth (ft),Time [s],Time error (µs)\nP-wave,"a, b\nc",4921.25984,0.18225,500\nqsv,,-10,1.3585,1e3\n',
        "depth,wave,time,time error\nkm,,s,ms\n1.5,p,0.18225,0.5\n-0.003048,sv,1.3585,1\n",
    ],
)
def test_tables_as_people_save_them(content):
    assert_is_clean(text(content))


def test_workbooks():
    rows = [["Picks"], [], ["Depth (m)", "Wave", "time_ms", "time_error_ms"], [1500, "P", 182.25, "0.5"]]
    rows.append([-3.048, "SV", 1358.5, 1, None, "remark"])
    assert_is_clean(workbook(Notes=[["see the next sheet"]], Picks=rows))
    with pytest.raises(InputError, match="both hold such a table"):
        read_table(workbook(Old=rows, New=rows), *COLUMNS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("182.25", "182,25"), "line 2: has 5 cells.*decimal comma"),
        (CLEAN.replace(",0.5", ""), "line 2: has 3 cells"),
        (CLEAN.replace("182.25", '"1,825"'), "line 2, time_ms: '1,825' is ambiguous"),
        (CLEAN.replace("182.25", '"182,25"'), "one mark throughout"),
        ("depth_m;wave;time_ms\n1.500;P;182\n", "'1.500' is ambiguous"),
        ("depth_m\twave\ttime_ms\n1,500\tP\t182\n", "'1,500' is ambiguous"),
        (CLEAN.replace("1358.5", "-999.25"), "line 3, time_ms: '-999.25' is blank or a null"),
        (CLEAN.replace("1358.5", "1358 ms"), "not a number"),
        (CLEAN.replace("1358.5", "inf"), "not a number"),
        (CLEAN.replace("SV", "S"), "line 3, wave: 'S' is not a wave"),
        (CLEAN.replace("time_ms", "time"), "column 'time' .*unit is missing"),
        (CLEAN.replace("time_error_ms", "time_error_min"), "column 'time_error_min'"),
        (CLEAN.replace("time_error_ms", "time_eror_ms"), "misspelt"),
        (CLEAN.replace("time_error_ms", "time_s"), "both give time_ms"),
        (CLEAN.replace("depth_m", "level"), "no column depth_m"),
        (CLEAN.replace("time_error_ms", "velocity_m_s").replace("0.5", "3.0"), "Is it in km/s"),
        (CLEAN.replace(",P", ',"P'), "line 2: a quotation mark is never closed"),
        (CLEAN.partition("\n")[0], "no rows"),
        (CLEAN.partition("\n")[2], "no header row"),
        ("", "is empty"),
        ("a\0b\1\2", "binary"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(content, message):
    with pytest.raises(InputError, match=f"^table.csv.*{message}"):
        read_table(text(content), *COLUMNS)


def test_a_density_in_grams_is_questioned_unless_it_says_so():
    assert read_table(text("Density (g/cm³)\n2.3\n"), ["density_kg_m3"])["density_kg_m3"] == pytest.approx(2300)
    with pytest.raises(InputError, match="Is it in g/cm³"):
        read_table(text("density_kg_m3\n2.3\n"), ["density_kg_m3"])


def test_thousands_are_read_where_the_column_proves_them():
    table = read_table(text('a_m,b_m\n353.553,900\n353.553,"1,000"\n'), ["a_m", "b_m"])
    assert (table["a_m"].tolist(), table["b_m"].tolist()) == ([353.553] * 2, [900, 1000])
    with pytest.raises(InputError, match="ambiguous"):
        read_table(text('a_m,b_m\n1.5,"5,632"\n'), ["a_m", "b_m"])


def test_blanks_and_signs():
    source = text("a_m,b_m\n,0\n")
    assert np.isnan(read_table(source, ["a_m"], may_be_blank=["a_m"])["a_m"]).all()
    with pytest.raises(InputError, match="above zero"):
        read_table(source, ["b_m"], positive=["b_m"])


def test_limits(monkeypatch):
    monkeypatch.setattr(limits, "MAX_TABLE_ROWS", 100)
    monkeypatch.setattr(limits, "MAX_WHOLE_FILE_BYTES", 10_000)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(1_000_000))
    for content in (b"a_m\n" + b"1\n" * 200, b"1" * 20_000, packed.getvalue()):
        with pytest.raises(LimitError):
            read_table(MemorySource("big", content), ["a_m"])


def test_written_numbers_read_back():
    rng = np.random.default_rng(0)
    table = {"north_m": rng.normal(6e6, 1e3, 50).round(4), "time_ms": rng.normal(size=50) * 1e-9}
    back = read_table(text(write_csv(table)), list(table))
    assert np.array_equal(back["north_m"], table["north_m"])
    assert back["time_ms"] == pytest.approx(table["time_ms"], rel=1e-11, abs=0)


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_names_never_become_formulas(delimiter):
    names = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "a;=1", "a\n=1", "a,=1"]
    written = write_csv({"=name": np.array(names), "value": np.full(len(names), -1.5)})
    cells = [cell for row in csv.reader(io.StringIO(written), delimiter=delimiter) for cell in row]
    assert not [cell for cell in cells if cell.strip()[:1] in ("=", "+", "-", "@") and cell != "-1.5"]


def test_every_shared_table(shared):
    paths = [*shared.glob("cases/*/*.csv"), *shared.glob("data/lab/*.csv")]
    assert len(paths) >= 8
    for path in paths:
        header, *rows = csv.reader(path.read_text().splitlines())
        table = read_table(FileSource(path), header)
        for name, cells in zip(header, zip(*rows, strict=True), strict=True):
            assert table[name].tolist() == [cell if name == "wave" else float(cell) for cell in cells]
    assert len(read_geometry(FileSource(shared / "cases" / "sonic" / "geometry.csv"))) == 11
