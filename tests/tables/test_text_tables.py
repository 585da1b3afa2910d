import pytest
from timed import read_columns, read_series, save

from smpscopf.errors import InputError

SHAPES = {
    "clean": "t,factor\n1,0.5\n2,1\n3,0.75\n",
    "bare": "0.5\n1\n0.75",
    "one named column": "Winter day\n\nload\n0.5\n1\n0.75\n",
    "empty cell below a title": 'Winter day\n""\nload\n0.5\n1\n0.75\n',
    "no header": "1,0.5\n2,1\n3,0.75\n",
    "title but no header": "Winter day\n1,0.5\n2,1\n3,0.75\n",
    "bare decimal commas": "0,5\n1\n0,75\n",
    "named decimal commas": "load\n0,5\n1,0\n0,75\n",
    "semicolons": "Last, Winter\nStunde;Last\n1;0,5\n\n2;1\n3;0,75;\n;;\n",
    "quoted decimal commas": 't,factor\n1,"0,5"\n2,1\n3,"0,75"\n',
    "declared separator": "sep=|\nt|factor\n1|0.5\n2|1\n3|0.75\n",
    "numpy": "# t factor\n1  5e-1\n2  1e0\n3  7.5e-1\n",
    "pandas series": ",0\n0,0.5\n1,1.0\n2,0.75\n",
    "pandas frame": ",Hour,x\n0,7,0.5\n1,8,1.0\n2,9,0.75\n",
    "notes and units": "Peak,1600\nDate,2024-01-01\nt,load\nh,pu\n1,0.5\n2,1\n3,0.75\n",
    "total": "t,load\n1,0.5\n2,1\n3,0.75\nTotal,2.25\n",
    "commas in notes": "Exported,2024\nat;x\n00:00;0,5\n01:00;1,0\n02:00;0,75\n",
    "percent": "t,load\n1,50%\n2,100 %\n3,75%\n",
    "remarks": "t,load,note\n1,0.5,night\n2,1,\n3,0.75,\n",
    "a remark with a date": "t,load,note\n1,0.5,from 2024-01-01\n2,1,from 2024-01-01\n3,0.75,\n",
    "periods last": "load,T\n0.5,1\n1,2\n0.75,3\n",
    "labels": "slot,load\nt1,0.5\nt2,1\nt3,0.75\n",
    "over midnight": "at,load\n11:00 PM,0.5\n12:00 AM,1\n1:00 AM,0.75\n",
    "hour ending": "d,load\n31.01.2024 23:00,0.5\n31.01.2024 24:00,1\n01.02.2024 01:00,0.75\n",
    "newest first": "2024-01-01T02:00Z,0.75\n2024-01-01T01:00Z,1\n2024-01-01T00:00Z,0.5\n",
    "date and hour": "date,hour,x\n1/2/2024,23,0.5\n1/2/2024,24,1\n1/3/2024,1,0.75\n",
    "date and time": "date;time;x\n2/1/24;23:00;0,5\n3/1/24;00:00;1\n3/1/24;01:00;0,75\n",
    "intervals": "MTU,x\n00:00 - 00:15,0.5\n00:15 - 00:30,1\n00:30 - 00:45,0.75\n",
    "serial days": "time,x\n45292,0.5\n45292.04167,1\n45292.08333,0.75\n",
    "clock change": (
        "2024-10-27 02:00+02:00,0.5\n2024-10-27 02:00+01:00,1\n2024-10-27 03:00+01:00,0.75\n"
    ),
}
REFUSALS = {
    "": "is empty",
    "t,factor\n": "no rows of numbers",
    "t\n1\n2\n": "no column of values",
    "t,x\n1,\n2,1\n": "row 2, column 'x': is blank",
    "x\nNaN\n1\n": "row 2, column 'x': 'NaN' is a missing value",
    "x\nabout 0.5\n1\n": "row 2, column 'x': 'about 0.5' is not a finite number",
    "x\ninf\n1\n": "row 2, column 'x': 'inf' is not a finite number",
    "t,x\none,0.5\n2,1\n": "row 2: 'one' is not a period number",
    "t,x\n1,1\n3,1\n": "row 3: '3' leaves a gap after '1'",
    "t,x\n1,1\n1,1\n": "row 3: '1' repeats",
    "t,x\n1,1\n3,1\n2,1\n4,1\n": "row 4: '2' is out of order",
    "t,x\n1,0,5\n2,0,75\n": "row 2, column 3: '5' has no name .* semicolons",
    "t;x\n1;1.250\n2;900\n": "'1.250' may have decimals or thousands",
    "t,a,b\n1,1,1\n": "2 columns of values",
    "1,5\n2,5\n": "decimal comma or two numbers",
    't,x\n1,"1,250"\n2,900\n': "'1,250' may have decimals or thousands",
    "t;x\n1;1.250\n2;0,5\n": "'1.250' may have decimals or thousands",
}


@pytest.fixture
def saved(tmp_path):
    return lambda text: save(tmp_path, text)


@pytest.mark.parametrize("form", SHAPES)
def test_a_shape_as_people_save_it(saved, form):
    assert read_series(saved(SHAPES[form])).tolist() == [0.5, 1, 0.75]


@pytest.mark.parametrize(("text", "cause"), REFUSALS.items())
def test_refusals_name_the_file_and_the_cause(saved, text, cause):
    with pytest.raises(InputError, match=rf"load\.csv: .*{cause}"):
        read_series(saved(text))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("t,G1,G2\n1,100,-20\n2,110,0\n", ("G1", "G2")),
        ("t,1,2\n1,100,-20\n2,110,0\n", ("1", "2")),
        ("G1,G2\n100,-20\n110,0\n", ("G1", "G2")),
        ("Zeit,101,102\n00:00,100,-20\n01:00,110,0\n", ("101", "102")),
        ("t,G1,,G2,spare\n1,100,,-20,\n2,110,,0,n/a\n", ("G1", "G2")),
        ("100,-20\n110,0\n", ("", "")),
    ],
)
def test_columns_come_without_the_periods(saved, text, names):
    read, values = read_columns(saved(text))
    assert (read, values.tolist()) == (names, [[100, -20], [110, 0]])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("t;x\n1;1.369,76\n2;1.250\n3;900\n", [1369.76, 1250, 900]),
        ('t,x\n1,"1,369.76"\n2,"1,250"\n3,900\n', [1369.76, 1250, 900]),
        ('t,x\n1,"1,234,567"\n2,"-1,250"\n', [1234567, -1250]),
        ("t;x\n1;1\u00a0250,5\n2;1'250\n", [1250.5, 1250]),
        ("x\n1,369.76\n1,250\n", [1369.76, 1250]),
        ("t;x\n1;1,250\n2;0,5\n", [1.25, 0.5]),
    ],
)
def test_thousands_separators_that_have_one_reading(saved, text, values):
    assert read_series(saved(text)).tolist() == values


def test_a_header_may_mix_names_and_numbers(saved):
    names, values = read_columns(saved("North,South,101\n5,6,7\n8,9,10\n"))
    assert (names, values.tolist()) == (("North", "South", "101"), [[5, 6, 7], [8, 9, 10]])


def test_columns_without_numbers_are_named_in_a_warning(saved, caplog):
    assert read_columns(saved("t,a,b,c\n1,5,,up\n2,6,,down\n"))[0] == ("a",)
    assert "no numbers: column 'b'" in caplog.text
    assert "no numbers: column 'c'" in caplog.text


def test_switches_may_be_words(saved):
    _, values = read_columns(saved("t,a,b,c,d\n1,1,On,FALSE,yes\n2,0,off,TRUE,0\n"))
    assert values.tolist() == [[1, 1, 0, 1], [0, 0, 1, 0]]
    assert read_series(saved("t,load,holiday\n1,1,yes\n2,1,no\n")).tolist() == [1, 1]


@pytest.mark.parametrize(("cell", "cause"), [("", "is blank"), ("repair", "'repair' is not")])
def test_a_damaged_column_of_switches_is_not_dropped(saved, cell, cause):
    with pytest.raises(InputError, match=f"row 3, column 'b': {cause}"):
        read_columns(saved(f"t,a,b\n1,on,on\n2,on,{cell}\n"))


DOWNLOAD = "t,Forecast [MW] - FR,Actual Load [MW] - FR,power (kW)\n1,5,6,7\n"


@pytest.mark.parametrize(
    ("choice", "values"),
    [
        ({"columns": ("actual load",)}, [6]),
        ({"columns": ("POWER", "Forecast [MW] - FR")}, [7, 5]),
        ({"left_out": ("forecast",)}, [6, 7]),
    ],
)
def test_columns_are_chosen_in_any_case_and_without_their_units(saved, choice, values):
    assert read_columns(saved(DOWNLOAD), **choice)[1].tolist() == [values]


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({}, "3 columns of values .* choose one with `column`"),
        ({"columns": ("powr",)}, r"did you mean 'power \(kW\)'"),
        ({"left_out": ("wind",)}, "needs one column named 'wind'"),
        ({"sheet": "Load"}, "is not a workbook"),
    ],
)
def test_bad_choices(saved, choice, cause):
    with pytest.raises(InputError, match=cause):
        read_series(saved(DOWNLOAD), **choice)


def test_problems_come_together_and_are_capped(saved):
    with pytest.raises(InputError) as refusal:
        read_series(saved("x\n1\n" + "n/a\n" * 30))
    assert len(refusal.value.problems) == 21
    assert refusal.value.problems[-1].endswith("and 10 more problems")


@pytest.mark.parametrize(("unit", "count"), [("1\n", 1_200_000), ("1,", 5_100_000)])
def test_size_limits(saved, unit, count):
    with pytest.raises(InputError, match="limit"):
        read_series(saved(unit * count))
