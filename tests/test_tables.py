import pytest

import cerun
from cerun.formats.points import load_rows
from cerun.formats.text import read_text


def rows_of(write, text):
    return load_rows(write("table.csv", text), None, "points")[0].tolist()


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1 234", 1234),
        ("1\xa0234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("1,234,567", 1234567),
        ("-1.234,5", -1234.5),
        ("1,234.56", 1234.56),
    ],
)
def test_thousands_separators_that_can_be_nothing_else(write, cell, value):
    assert rows_of(write, f"x;y\n{cell};2\n3;4") == [[value, 2], [3, 4]]


@pytest.mark.parametrize("cell", ["12 34", "1,234,56", "1.2.3", "1 234 5"])
def test_digits_in_other_groups_are_no_number(write, cell):
    with pytest.raises(cerun.InputError, match="line 3: under 'x'"):
        rows_of(write, f"x;y;z\n3;4;5\n{cell};2;1")


@pytest.mark.parametrize(
    "text",
    [
        "job,a,b,notes\n1,5,6,\n2,7,8,",
        "job,a,notes,b\n1,5,,6\n2,7,,8",
        "```csv\njob;a;b\n1;5;6\n2;7;8\n```",
        "job;a;b\n1;5;6\n2;7;8\n# checked, twice",
    ],
)
def test_empty_columns_and_remarks_change_nothing(write, text):
    assert rows_of(write, text) == [[5, 6], [7, 8]]


def test_a_file_may_mix_utf_8_and_windows_1252(write):
    mixed = "Zürich ".encode() + "Genève".encode("cp1252")
    assert read_text(write("names.txt", mixed)).text == "Zürich Genève"
