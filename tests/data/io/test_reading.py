"""Files as people save them. Expected values are those typed into each file."""

import json
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotwise as lw
from lotwise.data.io import limits
from lotwise.data.io.defaults import read_defaults
from lotwise.data.io.numbers import readings
from lotwise.data.schema import PARAMETERS
from lotwise.data.tables.reader import ItemTable

CLEAN = "sku,demand,holding_cost,fill_rate\n007,12600,20.5,0.985\nNA,1200,1234.25,0.95\n"
EXPECTED = {
    "sku": ["007", "NA"],
    "demand": [12600, 1200],
    "holding_cost": [20.5, 1234.25],
    "fill_rate": [0.985, 0.95],
}
HEAD, BODY = CLEAN.split("\n", 1)
SEMICOLONS = HEAD.replace(",", ";")
quick = settings(derandomize=True, deadline=None, max_examples=200)


@pytest.fixture
def read(tmp_path):
    def read(content, name="items.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return lw.read_items(path, **options)

    return read


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "bars": CLEAN.replace(",", "|"),
    "sep line": "sep=;\r\n" + CLEAN.replace(",", ";"),
    "padded": CLEAN.replace(",", ", "),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "title": '"Stock" review, March; draft\n\ndemand,per year\n' + CLEAN,
    "empty rows and columns": "".join(f",{line},,\n,,,,,,\n \n" for line in CLEAN.splitlines()),
    "header again": CLEAN.replace("NA,", f"{HEAD}\nNA,"),
    "header words": "sku,DEMAND ,Holding Cost (€),fill-rate\n" + BODY,
    "header camel": "sku,Demand (units/year),HoldingCost,Fill\xa0Rate\n" + BODY,
    "american": f'{HEAD}\n007,"12,600",$20.50,98.5%\nNA,"1,200","$1,234.25",95%\n',
    "german": f"{SEMICOLONS}\n007;12.600;20,50 €;98,5 %\nNA;1.200;1.234,25 €;95%",
    "french": f"{SEMICOLONS}\n007;12\u202f600;20,5;,985\nNA;1 200;1 234,25;0,95",
    "swiss": f"{HEAD}\n007,12'600,CHF 20.50,9.85E-1\nNA,１２００,CHF 1’234.25,.95\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_every_saved_form_gives_the_clean_table(read, form):
    assert read(SAVED[form]).to_dict("list") == EXPECTED


@pytest.mark.parametrize(
    ("page", "text"),
    [
        ("cp1252", "Écrou à œil 5 m³"),
        ("cp1250", "Łożysko kulkowe"),
        ("cp1251", "Подшипник шариковый"),
        ("cp1253", "Ρουλεμάν μεγάλο"),
        ("gbk", "滚珠轴承"),
        ("cp932", "六角ナット"),
        ("cp949", "육각 너트"),
    ],
)
def test_a_code_page_is_guessed_aloud(read, page, text):
    content = f"name,demand\n{text},5\n".encode(page)
    with pytest.warns(UserWarning, match=f"{page}.*--encoding"):
        assert read(content)["name"][0] == text
    assert read(content, encoding=page)["name"][0] == text


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ('sku,demand\nA,5\nB,"1,200"\n', r"items.csv, row 3: demand is '1,200'.*--decimal"),
        ("sku;demand\nA;1.200\n", "1.2 with a decimal point and 1200.*--decimal"),
        ("demand;setup_cost;holding_cost\n1,200;2.5;2,5\n", "--decimal"),
        ("demand,Demand\n1,2\n", "two columns give demand.*--column"),
        ("demand,monthly_demand\n600,600\n", "row 2: two columns give demand.*--column"),
        ("sku,holdng_cost\nA,2\n", "'holdng_cost' looks like a slip for 'holding_cost'"),
        ("demand,normal_day_1\n1,2\n", "slip for 'normal_days_1'"),
        ("sku,daly_demand\nA,2\n", "slip for 'daily_demand'"),
        ("sku,Holding cost (per month)\nA,2\n", "may be holding_cost in another unit"),
        ("sku,demand,holding_cost\nA,1,200,5\n", "row 2 has 4 cells"),
        ('sku,demand\nA,1\n"B,2\nC,3\n', "row 3 .*quote"),
        ("demand,x\n1,éé€\n2,".encode() + b"\xe9\n", "line 3 is not UTF-8"),
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0 old workbook", "workbook, or it is damaged"),
        ("demand" + ",x" * limits.COLUMNS, "the limit is 5,000"),
        ("demand\n" + "1" * (limits.LINE_BYTES + 2 * limits.MB), "longer than the limit"),
    ],
    ids=lambda value: ascii(value[:25]),
)
def test_an_ambiguous_or_unusable_file_is_refused_with_its_cause(read, content, complaint):
    with pytest.raises(lw.InputError, match=complaint):
        read(content)


def test_the_decimal_option_settles_a_doubt(read):
    assert read("sku;demand\nA;1,200\n", decimal=".")["demand"][0] == 1200
    assert read("sku;demand\nA;1,200\n", decimal=",")["demand"][0] == 1.2
    assert read("sku,demand\nA,1.200\n")["demand"][0] == 1.2


@pytest.mark.parametrize(("last", "first"), [("2,5", 1.2), ("2.5", 1200)])
def test_the_last_row_settles_the_first_chunk(tmp_path, last, first):
    path = tmp_path / "items.csv"
    path.write_text("demand;holding_cost\n1,200;1\n" + "5;1\n" * 30 + f"5;{last}\n")
    for size in (1, 7, 100):
        frame, _ = next(ItemTable(path, PARAMETERS).chunks(size))
        assert frame["demand"].iloc[0] == first


@pytest.mark.slow
@quick
@given(
    st.integers(0, 10**12),
    st.sampled_from([".,", ",.", ", ", ".'", ",\xa0"]),
    st.sampled_from(["{}", "${}", "{} €", "USD {}", " {} "]),
)
def test_a_formatted_amount_reads_back(cents, marks, form):
    text = f"{cents // 100:,}.{cents % 100:02}".translate(str.maketrans(".,", marks))
    assert readings(form.format(text)) == {marks[0]: cents / 100}


@pytest.mark.parametrize("text", ["n/a", "nan", "1,2,3", "12 5", "1-2", "2²", "5 kg", "1_0", "50%"])
def test_a_cell_that_is_no_number_spoils_its_row_and_takes_no_default(read, text):
    f = lw.formulation("variable_backorder")
    frame = read(f"sku;demand\nA;{text}\nB;\nC;600\n")
    out = lw.optimize_batch(f, frame, f.example, method="analytical")
    assert out["status"].tolist() == ["invalid", "optimal", "optimal"]
    assert repr(text) in out["message"][0]
    assert out["cost"][1] == pytest.approx(2806.114, abs=1e-3)  # Sarkar and Moon, Example 1


def test_columns_are_mapped_by_header_or_position(read):
    content = "Réf,Prix,Qté,demand,note,note,,\nA,4,600,9,x,y,,z\n"
    columns = {"qté": "demand", "Prix": ["shortage_cost", "defect_cost"], "#1": "sku"}
    assert read(content, columns=columns).iloc[0].to_dict() == {
        "sku": "A",
        "shortage_cost": 4,
        "defect_cost": 4,
        "demand": 600,
        "input_demand": "9",
        "note": "x",
        "note (2)": "y",
        "column_8": "z",
    }
    assert list(read("demands,setup_cost\n1,2\n", columns={"demands": None})) == [
        "input_demands",
        "setup_cost",
    ]
    for wrong, complaint in [
        ({"Pris": "demand"}, "Did you mean 'Prix'"),
        ({"Prix": "holdingcst"}, "Did you mean 'holding_cost'"),
        ({"Prix": "demand", "Qté": "demand"}, "two columns are mapped"),
        ({"note": "demand"}, "'#5' or '#6'"),
        ({"setup_cost": "Prix"}, "header comes first"),
    ]:
        with pytest.raises(lw.InputError, match=complaint):
            read(content, columns=wrong)


def test_a_percent_sign_in_the_header_applies_to_its_column(read):
    frame = read(
        "Price,Rate (%)\n80,25\n80,10%\n", columns={"Price": "unit_cost", "#2": "holding_rate"}
    )
    assert frame["holding_cost"].tolist() == [20, 8]


def test_a_formulation_brings_its_own_parameters(read):
    f = lw.formulation("variable_backorder").extend(lambda m: None, {"capacity": 1.0})
    content = "Capacity;fill_rate\n1 200;high\n"
    assert read(content, formulation=f).iloc[0].tolist() == [1200, "high"]
    assert read(content)["Capacity"][0] == "1 200"


def test_short_rows_and_totals_get_a_warning(read):
    with pytest.warns(UserWarning, match="row 3: only 2 of 3"):
        assert np.isnan(read("sku,demand,setup_cost\nA,1,2\nB,3\n")["setup_cost"][1])
    with pytest.warns(UserWarning, match="row 3: this looks like a total"):
        read("sku,demand\nA,1\nTotal,1\n")


def test_the_sheet_and_its_header_are_found(tmp_path):
    rows = [["Stock review"], [], [None, *EXPECTED], [None, "007", 12600, "20,5", "98.5%"], []]
    rows.append([None, "NA", 1200, 1234.25, 0.95])
    path = workbook(tmp_path / "a.xlsx", Notes=[["read me"]], Items=rows, Old=[["demand"], [1]])
    assert lw.read_items(path).to_dict("list") == EXPECTED
    assert lw.read_items(path, sheet="old").to_dict("list") == {"demand": [1]}
    with pytest.raises(lw.InputError, match="Did you mean 'Items'"):
        lw.read_items(path, sheet="Item")
    with pytest.warns(UserWarning, match="'A', not 'B'.*--sheet"):
        lw.read_items(workbook(path, A=rows, B=rows))


def test_workbook_cells_are_read_as_they_are_shown(tmp_path):
    cells = ["=B9*2", "#DIV/0!", True, datetime(2024, 3, 4)]
    path = workbook(tmp_path / "a.xlsx", Items=[["sku", "demand"], *([7, c] for c in cells)])
    book = openpyxl.load_workbook(path)
    book["Items"]["A2"].number_format = "000"
    book.save(path)
    frame = lw.read_items(path)
    assert frame["sku"].tolist() == ["007", 7, 7, 7]
    assert frame["demand"].tolist() == ["=B9*2", "#DIV/0!", "True", "2024-03-04 00:00:00"]


def test_sizes_are_limited(tmp_path, monkeypatch, read):
    path = workbook(tmp_path / "a.xlsx", Items=[["demand"], [1]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2 * limits.MB))
    monkeypatch.setattr(limits, "LOADED_BYTES", limits.MB)
    with pytest.raises(lw.InputError, match=r"unpacks to 2\.0 MB; the limit is 1 MB"):
        lw.read_items(path)
    monkeypatch.setattr(limits, "STREAMED_BYTES", 10)
    with pytest.raises(lw.InputError, match="the limit is"):
        read(CLEAN)


@pytest.mark.parametrize("orient", ["records", "columns", "split", "table", "lines", "lists"])
def test_json_layouts(read, orient):
    frame = pd.DataFrame(EXPECTED)
    if orient == "lists":
        text = json.dumps(EXPECTED)
    elif orient == "lines":
        text = frame.to_json(orient="records", lines=True)
    else:
        text = frame.to_json(orient=orient, index=None if orient == "columns" else False)
    assert read(text, "items.json").to_dict("list") == EXPECTED


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("a.json", '[{"demand": 1},]', "line 1 is not JSON"),
        ("a.json", '[{"demand": 1, "demand": 2}]', "'demand' twice"),
        ("a.json", "[1, 2]", "list of objects"),
        ("a.json", "[" * 100_000, "nested too deeply"),
        ("a.xlsx", "demand\n1\n", "not an xlsx workbook"),
        ("a.parquet", "demand\n1\n", "not a Parquet file"),
    ],
    ids=lambda value: value[:12],
)
def test_a_damaged_file_is_refused(read, name, content, complaint):
    with pytest.raises(lw.InputError, match=f"{name}.*{complaint}"):
        read(content, name)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@quick
@given(
    st.lists(st.sampled_from([*'1,;."\n\r\t %-é\0', "demand", "daily_demand", "200"])).map("".join)
)
def test_any_text_gives_a_table_or_a_refusal(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(text.encode("cp1252"))
    try:
        assert lw.read_items(path).columns.is_unique
    except lw.InputError as error:
        assert str(error).startswith(str(path))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_defaults_as_people_save_them(tmp_path, encoding):
    path = tmp_path / "costs.toml"
    path.write_bytes('# Coûts\rsetup_cost = 50\r\nfill_rate = "98.5%"\n'.encode(encoding))
    assert read_defaults(path) == {"setup_cost": 50, "fill_rate": 0.985}
    path.write_text("demand = 1\nsetup_cost = 2,5\n")
    with pytest.raises(lw.InputError, match="line 2: 'setup_cost = 2,5'"):
        read_defaults(path)
