import csv
import datetime
import io
import re
import unicodedata
import zipfile

import openpyxl
import pytest

import cournet
from cournet import InputError
from cournet.cases.sheets.grid import read_table

TABLES = {
    "settings": [["key", "value"], ["name", "demo"], ["carbon_price", 12.5]],
    "bus": [["name", "demand", "demand_slope"], ["Zürich", 1500.5, 1.125], [2, 400, None]],
    "line": [["from", "to", "capacity"], ["Zürich", 2, 110.5]],
    "unit": [["name", "bus", "firm", "cost"], ["G1", "Zürich", "Énergie, SA", 10.5], ["G2", 2, None, -3]],
}
CASE = cournet.parse_case(
    dict(TABLES["settings"][1:])
    | {
        table: [{key: value for key, value in zip(rows[0], row, strict=True) if value is not None} for row in rows[1:]]
        for table, rows in list(TABLES.items())[1:]
    }
)


def as_csv(rows, separator=",", mark=".", **dialect):
    text = io.StringIO()
    spelt = [[str(value).replace(".", mark) if isinstance(value, float) else value for value in row] for row in rows]
    csv.writer(text, delimiter=separator, **dialect).writerows(spelt)
    return text.getvalue()


def folder(path, save=lambda rows: as_csv(rows).encode(), **texts):
    for table, rows in TABLES.items():
        (path / f"{table}.csv").write_bytes(save(rows))
    for table, text in texts.items():
        (path / f"{table}.csv").write_text(text, encoding="utf-8")
    return path


def workbook(path, edit=lambda book: None, reshape=lambda rows: rows):
    book = openpyxl.Workbook()
    for table, rows in TABLES.items():
        sheet = book.create_sheet(table)
        for row in reshape(rows):
            sheet.append(row)
    edit(book)
    book.save(path / "case.xlsx")
    return path / "case.xlsx"


SHAPES = {
    "plain": lambda rows: rows,
    "title": lambda rows: [["Market study; draft, 2030"], ["Year", 2030], [], *rows],
    "empty rows": lambda rows: [[], *(row for given in rows for row in (given, [None] * len(given)))],
    "empty columns": lambda rows: [[None, row[0], None, *row[1:], None] for row in rows],
    "headers": lambda rows: [[f" {title.upper().replace('_', ' ')} " for title in rows[0]], *rows[1:]],
    "own units": lambda rows: [[title.replace("capacity", "Capacity (MW)") for title in rows[0]], *rows[1:]],
    "reversed": lambda rows: [row[::-1] for row in rows],
    "remarks": lambda rows: [[*row, "checked" if index else "Notes"] for index, row in enumerate(rows)],
    "row numbers": lambda rows: [[index or None, *row] for index, row in enumerate(rows)],
}
SAVES = {
    "byte-order mark": lambda rows: as_csv(rows).encode("utf-8-sig"),
    "utf-16 tabs": lambda rows: as_csv(rows, "\t").encode("utf-16"),
    "utf-16 unmarked": lambda rows: as_csv(rows).encode("utf-16-be"),
    "windows": lambda rows: as_csv(rows, ";", ",").encode("cp1252"),
    "semicolons and points": lambda rows: as_csv(rows, ";").encode(),
    "quoted decimal commas": lambda rows: as_csv(rows, ",", ",", quoting=csv.QUOTE_ALL).encode(),
    "declared": lambda rows: ("sep=|\n" + as_csv(rows, "|", lineterminator="\r")).encode(),
    "padded": lambda rows: as_csv(rows, ";", quoting=csv.QUOTE_ALL).replace(";", " ; ").encode(),
    "loose accents": lambda rows: unicodedata.normalize("NFD", as_csv(rows)).encode(),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("save", SAVES)
def test_a_folder_as_people_save_it(tmp_path, shape, save):
    assert cournet.load_case(folder(tmp_path, lambda rows: SAVES[save](SHAPES[shape](rows)))) == CASE


@pytest.mark.parametrize("shape", SHAPES)
def test_a_workbook_as_people_save_it(tmp_path, shape):
    def rename(book):
        book["bus"].title, book["unit"].title = " Buses", "UNITS"
        book["Sheet"]["A1"] = "Read me first"

    assert cournet.load_case(workbook(tmp_path, rename, SHAPES[shape])) == CASE


@pytest.mark.parametrize(
    "text", ["name,carbon_price\ndemo,12.5", "Carbon Price;12,5\nname;demo", "Setup\n\nname,demo\ncarbon_price,12.5"]
)
def test_other_layouts_of_the_settings(tmp_path, text):
    assert cournet.load_case(folder(tmp_path, settings=text)) == CASE


@pytest.mark.parametrize(
    ("text", "output"),
    [
        ("unit,output\nG1,1.234", 1.234),
        ("unit;output\nG1;1,234\nG2;0,5", 1.234),
        ("unit;output\nG1;1.234,5", 1234.5),
        ("unit;output\nG1;1\u202f234,5", 1234.5),
        ("unit;output\nG1;\u22121,5E+3", -1500),
        ('unit,output\nG1,"1,234,567"', 1234567),
        ("Firm\tUnit\tOutput (MW)\nA\tG1\t1'234.5", 1234.5),
        ('unit,output\nG1,"1,234"', None),
        ('unit,output\nG1,"1,234"\nG2,0.5', None),
        ("unit;output\nG1;1,234", None),
        ("unit;output\nG1;1.234", None),
        ("unit;output\nG1;1.234\nG2;0,5", None),
        ("unit;output\nG1;1.234\n0.5;7", None),
        ("unit\toutput\nG1\t1.234\nG2\t0,5", None),
    ],
)
def test_a_number_is_read_only_where_the_file_settles_its_meaning(tmp_path, text, output):
    (tmp_path / "profile.csv").write_text(text, encoding="utf-8")
    if output is None:
        with pytest.raises(InputError, match=r"profile.csv: cell B2 .*ambiguous"):
            cournet.load_profile(tmp_path / "profile.csv")
    else:
        assert cournet.load_profile(tmp_path / "profile.csv")["G1"] == output


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("unit", "Plants\n\nname,bus\nG1,2\n\nG2,9", "unit.csv: cell B6 .*unknown bus '9'"),
        ("unit", "name,bus,cost\nG1,2,10,5", "cell D2 .*decimal comma needs quotes"),
        ("unit", "name,bus,capacty\nG1,2,1", "cell C1 .*did you mean 'capacity'"),
        ("unit", "name,bus,capacity (kW)\nG1,2,1", "cell C1 .*unknown column"),
        ("unit", "name,bus,cost,Cost\nG1,2,1,2", "cell D1 .*a second column"),
        ("unit", "name,bus,cost\nG1,2,n/a", "cell C2 .*must be a number"),
        ("unit", "name,bus,cost\nG1,2,1_0", "cell C2 .*must be a number"),
        ("unit", "name,bus,cost\nG1,2,NaN", "cell C2 .*not NaN"),
        ("unit", "G1,2,5\nname,bus,cost\nG2,2,5", "cell A1 .*looks like data"),
        ("unit", 'name,bus\n"G1,2\nG2,2', "row 2: a quotation mark"),
        ("units", "name,bus\nG1,2", "also the unit table"),
        ("contarcts", "anything", "looks like the contract table"),
        ("hedges", "firm,bus,quantity\nA,2,1", "looks like the contract table"),
        ("bus", "name,demand\nZürich,5\n2,4\nTotal,9", "cell A4 .*a total"),
        ("bus", "name,demand\nZürich,5\n2,4\n\nSource: our survey", "cell A5 .*a remark"),
        ("settings", "key,value\ncarbon,1", "cell A2 .*did you mean 'carbon_price'"),
        ("settings", "key,value\nprice_cap,1\nprice cap,2", "cell A3 .*duplicate key"),
        ("settings", "key,value\nprice_floor,5\nprice_cap,1", "cell B3 .*must be above price_floor"),
        ("settings", "key,value\ngame,chess", "cell B2 .*unknown game"),
        ("settings", "carbon_price,12,5", "settings.csv: cell C1"),
    ],
)
def test_a_bad_table_is_named_with_its_cell(tmp_path, table, text, message):
    with pytest.raises(InputError, match=message):
        cournet.load_case(folder(tmp_path, **{table: text}))


@pytest.mark.parametrize(("name", "encoding"), [("Москва", "cp1251"), ("東京電力", "cp932"), ("Łódź", "cp1250")])
def test_another_code_page_is_not_read_as_western(tmp_path, name, encoding):
    (tmp_path / "profile.csv").write_bytes(f"unit,output\n{name},1".encode(encoding))
    with pytest.raises(InputError, match=r"line 2: .*save it as UTF-8"):
        cournet.load_profile(tmp_path / "profile.csv")


def test_what_is_passed_over_or_doubtful_is_announced(tmp_path, caplog):
    cournet.load_case(folder(tmp_path, owners="unit,firm\nG1,A", unit="name,bus,firm\nG1,2,Acme\nG2,2,ACME"))
    assert "owners.csv: passed over" in caplog.text
    assert "'Acme' and 'ACME' are read as two firms" in caplog.text


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("=5*2", "no saved value"),
        ("#DIV/0!", "the error #DIV"),
        (datetime.date(2030, 1, 2), "a date"),
        (True, "a number"),
    ],
)
def test_a_workbook_cell_without_a_number(tmp_path, value, message):
    with pytest.raises(InputError, match=f"sheet 'unit': cell D2 .*{message}"):
        cournet.load_case(workbook(tmp_path, lambda book: book["unit"].cell(2, 4, value)))


def test_a_formula_gives_its_saved_value_and_a_wrong_dimension_hides_no_rows(tmp_path):
    source = workbook(tmp_path, lambda book: book["unit"].cell(2, 4, "=21/2"))
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():
            data = re.sub(rb"<v ?/>|<v></v>", b"<v>10.5</v>", old.read(name))
            new.writestr(name, re.sub(rb'<dimension ref="[^"]*"', b'<dimension ref="A1:B2"', data))
    assert cournet.load_case(tmp_path / "saved.xlsx") == CASE


def test_a_merged_cell_counts_for_each_of_its_rows(tmp_path):
    case = cournet.load_case(workbook(tmp_path, lambda book: book["unit"].merge_cells("C2:C3")))
    assert [unit.firm for unit in case.units] == ["Énergie, SA"] * 2


def test_a_lone_table_is_found_among_the_sheets(tmp_path):
    path = workbook(tmp_path)
    assert read_table(path, lambda title: title in ("from", "to")).rows[0][2].number() == 110.5
    with pytest.raises(InputError, match="an earlier sheet also"):
        read_table(path, lambda title: title == "name")
