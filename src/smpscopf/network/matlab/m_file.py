"""The variables that a .m file sets, found by reading its assignments and refusing all else."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from smpscopf.network.matlab.expressions import Expressions
from smpscopf.network.matlab.fields import Field, Fields
from smpscopf.network.matlab.tokens import Scanner, Token

# What MATPOWER's idx_* functions return, in order. Their outputs are not sorted by column.
_INDEX_FUNCTIONS = {
    "idx_bus": (
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
        [1, 2, 3, 4, *range(1, 18)],
    ),
    "idx_brch": (
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT "
        "MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_gen": (
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        [*range(1, 11), *range(22, 26), *range(11, 22)],
    ),
    "idx_cost": ("PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", [1, 2, 1, 2, 3, 4, 5]),
    "idx_ct": (
        "CT_LABEL CT_PROB CT_TABLE CT_TBUS CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH "
        "CT_ROW CT_COL CT_CHGTYPE CT_REP CT_REL CT_ADD CT_NEWVAL CT_TLOAD CT_TAREALOAD "
        "CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ CT_LOAD_ALL_P CT_LOAD_FIX_P CT_LOAD_DIS_P "
        "CT_TGENCOST CT_TAREAGENCOST CT_MODCOST_F CT_MODCOST_X",
        [1, 2, 3, *range(1, 7), 4, 5, 6, 1, 2, 3, 7, 7, 8, *range(1, 7), 9, 10, -1, -2],
    ),
}
_HEADINGS = re.compile(r"^%column_names%(.*)\n\s*+([\w.]+)", re.MULTILINE)
_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_SEPARATORS = (";", ",", "\n")


def parse_m(text: str, path: Path) -> Fields:
    """What the file's function returns, or all that a script sets, by names such as `mpc.bus`."""
    # 1/0 is Inf in MATLAB too, and the checks of the tables report what makes no sense.
    with np.errstate(all="ignore"):
        variables = _Statements(Scanner(text, path)).read()
    for headings, name in _HEADINGS.findall(text):
        if name in variables:
            variables[name] = replace(variables[name], headings=headings.split())
    return variables


class _Statements:
    def __init__(self, scanner: Scanner) -> None:
        self._scanner = scanner
        self._variables: Fields = {}
        self._structs: set[str] = set()
        self._expressions = Expressions(scanner, self._variables)

    def read(self) -> Fields:
        scanner, variables = self._scanner, self._variables
        self._skip_separators()
        outputs = self._header() if scanner.accept("function") else []
        while not self._finished():
            self._statement()
            if scanner.token.text not in (*_SEPARATORS, ""):
                self._expressions.refuse(f"{scanner.token} in this place")
        if len(outputs) > 1:
            pairs = zip(_VERSION_1_OUTPUTS, outputs, strict=False)
            return {role: variables[name] for role, name in pairs if name in variables}
        prefix = f"{outputs[0]}." if outputs else ""
        return {name: field for name, field in variables.items() if f"{name}.".startswith(prefix)}

    def _header(self) -> list[str]:
        scanner = self._scanner
        outputs = self._names() if scanner.token.text == "[" else [scanner.take().text]
        scanner.expect("=")
        # People name the function after the file, hyphens and all, and nothing depends on it.
        while scanner.token.text not in (";", "\n", "") and not scanner.accept(")"):
            scanner.take()
        return outputs

    def _finished(self) -> bool:
        scanner = self._scanner
        self._skip_separators()
        if scanner.accept("end", "endfunction"):
            self._skip_separators()
            if scanner.token.text not in ("", "function"):
                scanner.fail(f"{scanner.token} comes after the function's `end`; move it above")
        # Any further function is a local one, and calls to it have been refused.
        return scanner.token.text in ("", "return", "function")

    def _statement(self) -> None:
        scanner = self._scanner
        if scanner.token.text == "[":
            self._column_names()
            return
        first = scanner.take()
        if first.text == "define_constants":
            for names, columns in _INDEX_FUNCTIONS.values():
                self._set_columns(names.split(), columns, first.line)
        elif first.kind == "name" and scanner.accept("="):
            self._assign(first)
        elif first.text in self._variables and scanner.token.text == "(":
            self._assign_part(first)
        else:
            self._expressions.refuse(f"the statement that starts with {first}", first.line)

    def _assign(self, target: Token) -> None:
        if target.text in self._structs:
            self._expressions.refuse(f"replacing the whole of {target}", target.line)
        if self._scanner.accept("struct"):
            if self._scanner.accept("(") and not self._scanner.accept(")"):
                self._expressions.refuse("struct(...) with arguments")
            self._variables[target.text] = Field(np.empty((0, 0)), target.line)
        else:
            self._variables[target.text] = self._expressions.field(target.line)
        self._structs.add(target.text.rpartition(".")[0])

    def _assign_part(self, target: Token) -> None:
        expressions = self._expressions
        field = self._variables[target.text]
        # Other variables may hold the same array, and in MATLAB they keep their values.
        table = expressions.numeric(field.value).copy()
        expressions.spend(table.size)
        index = expressions.subscripts(table)
        self._scanner.expect("=")
        value = expressions.numeric(expressions.field(target.line).value)
        part = table[index]
        if value.size == 0:
            expressions.refuse("deleting rows or columns", target.line)
        if value.size != 1 and value.squeeze().shape != part.squeeze().shape:
            self._scanner.fail(
                f"the left side has size {part.shape} but the right side {value.shape}", target.line
            )
        table[index] = value.item() if value.size == 1 else value.reshape(part.shape)
        self._variables[target.text] = replace(field, value=table)

    def _column_names(self) -> None:
        """`[PQ, PV, ...] = idx_bus`"""
        names = self._names()
        self._scanner.expect("=")
        function = self._scanner.take()
        if function.text not in _INDEX_FUNCTIONS:
            self._expressions.refuse(f"the call to {function}", function.line)
        columns = _INDEX_FUNCTIONS[function.text][1]
        if len(names) > len(columns):
            self._scanner.fail(f"{function} gives only {len(columns)} values", function.line)
        if self._scanner.accept("("):
            self._scanner.expect(")")
        self._set_columns(names, columns, function.line)

    def _set_columns(self, names: list[str], columns: list[int], line: int) -> None:
        self._expressions.spend(100 * len(names))  # Each costs as much as a long row.
        for name, column in zip(names, columns, strict=False):
            self._variables[name] = Field(np.array([[float(column)]]), line)

    def _names(self) -> list[str]:
        scanner = self._scanner
        scanner.expect("[")
        names = []
        while scanner.token.kind == "name" or scanner.token.text == "~":
            names.append(scanner.take().text)
            scanner.accept(",")
        scanner.expect("]")
        return names

    def _skip_separators(self) -> None:
        while self._scanner.accept(*_SEPARATORS):
            pass
