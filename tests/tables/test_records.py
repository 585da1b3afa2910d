import pandas as pd
import pytest
from timed import save

from smpscopf.errors import InputError
from smpscopf.tables.source import Frame, Source, read_records

FORMS = {
    "clean": "name,branch,unit\ntower,25,\nplant,,G1\n",
    "title and notes": "Outages, winter\nVersion,2\n\nname,branch,unit\ntower,25,\nplant,,G1\n",
    "semicolons": "name;branch;;unit\ntower;25;;\n# and, then\nplant;;;G1\n",
    "tabs": "name\tbranch\tunit\ntower\t25\nplant\t\tG1\n",
    "two headers": "What,Lost\nname,branch,unit\ntower,25,\nplant,,G1\n",
    "units and total": "name,branch,unit\n,-,-\ntower,25,\nplant,,G1\nTotal,25,\n",
    "pandas": ",name,branch,unit\n0,tower,25,\n1,plant,,G1\n",
}
EXPECTED = (("name", "branch", "unit"), [("tower", "25", ""), ("plant", "", "G1")])


def read(file, **choice):
    records = read_records(Source(file, **choice))
    return records.header, [cells for _, cells in records.rows]


@pytest.mark.parametrize("form", FORMS)
def test_a_list_as_people_save_it(tmp_path, form):
    assert read(save(tmp_path, FORMS[form])) == EXPECTED


def test_a_list_from_pandas():
    frame = pd.DataFrame({"name": ["tower", "plant"], "branch": [25, None], "unit": [None, "G1"]})
    assert read(Frame("outages", frame)) == EXPECTED


def test_one_column_below_a_title(tmp_path):
    assert read(save(tmp_path, "Winter\nbranch\nA1\n7\n")) == (("branch",), [("A1",), ("7",)])


def test_columns_are_left_out(tmp_path):
    assert read(save(tmp_path, FORMS["clean"]), left_out=("UNIT",))[0] == ("name", "branch")


def test_a_cell_with_no_name_is_refused(tmp_path):
    with pytest.raises(InputError, match="row 3, column 3: '7' has no name"):
        read(save(tmp_path, "name,branch\na,1\nNorth, east,7\nb,2\n"))
