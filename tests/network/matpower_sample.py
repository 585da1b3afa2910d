"""A small, awkward case for the tests of the reader and the writer."""

from pathlib import Path

import pytest

from smpscopf.errors import InputError
from smpscopf.network.case import Case
from smpscopf.network.read import read_case

SAMPLE = """\
function mpc = sample
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    30 3   0  0 0 0 1 1 0 230 1 1.1 0.9;
    10 1  90 30 0 0 1 1 0 230 1 1.1 0.9;  % the town
    20 2  -5  0 0 0 1 1 0 230 1 1.1 0.9;
     7 4   0  0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    30 0 0 Inf -Inf 1 100 1 250 0;
    20 0 0  30  -30 1 100 1 100 0;
];
mpc.branch = [
    30 10 0.01 0.1 0.02   0 0 0 0    0 1 -360 360;
    10 20 0    1/3 0    150 0 0 0.98 2 1  -30  30;
    20 30 0.01 0.1 0.02 150 0 0 0    0 0    0   0;
];
mpc.gencost = [
    2 0 0 3 0.1 20  5   0   0    0;
    1 0 0 3 0    0 50 500 100 2000;
];
mpc.bus_name = {'Köln'; 'it''s 50% ; ]'; "C"; 'D'};
"""


def read_m(folder: Path, text: str) -> Case:
    path = folder / "sample.m"
    path.write_text(text, encoding="utf-8")
    return read_case(path)


def problems_of(folder: Path, text: str) -> tuple[str, ...]:
    with pytest.raises(InputError) as raised:
        read_m(folder, text)
    return raised.value.problems
