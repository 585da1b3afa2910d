"""Working out the MATLAB expressions that case files use: arithmetic, matrices and subscripts."""

import math
from array import array
from collections.abc import Callable
from typing import NoReturn

import numpy as np

from smpscopf.arrays import Floats, Ints
from smpscopf.network.matlab.fields import Field, Fields, Value
from smpscopf.network.matlab.tokens import Scanner

MAX_NESTING = 32
# Counts intermediate results too: a few lines of `a = [a a]` would otherwise fill the memory.
MAX_NUMBERS = 50_000_000

_WAY_FORWARD = (
    "write the result into the tables, or let MATPOWER do so with "
    "savecase('plain.m', loadcase('this_case'))"
)

_CONSTANTS = {"Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan, "pi": math.pi}
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class Expressions:
    """Recursive descent, with a method for each level of MATLAB's precedence."""

    def __init__(self, scanner: Scanner, variables: Fields) -> None:
        self._scanner = scanner
        self._variables = variables
        self._open = [""]  # The brackets that are open, innermost last.
        self._ends: list[int] = []  # What `end` means in each open subscript.
        self._numbers = 0
        self._last_matrix = Field(None)

    def field(self, line: int) -> Field:
        """The next expression, with the line of each row if it is a matrix written out."""
        value = self._range()
        written_out = value is self._last_matrix.value
        return Field(value, line, self._last_matrix.row_lines if written_out else ())

    def subscripts(self, table: Floats) -> tuple[Ints, ...]:
        """`(rows, columns)` as an index into `table`."""
        self._enter("(")
        rows = self._subscript(table.shape[0], "rows")
        if not self._scanner.accept(","):
            self.refuse("a subscript other than (rows, columns)")
        columns = self._subscript(table.shape[1], "columns")
        self._leave(")")
        self.spend(len(rows) * len(columns))
        return np.ix_(rows, columns)

    def numeric(self, value: Value) -> Floats:
        if not isinstance(value, np.ndarray):
            self._scanner.fail("found text or a list where numbers are expected")
        return value

    def spend(self, numbers: float) -> None:
        if not self._numbers + numbers <= MAX_NUMBERS:
            self._scanner.fail(f"the file is past the limit of {MAX_NUMBERS:,} numbers")
        self._numbers += int(numbers)

    def refuse(self, what: str, line: int | None = None) -> NoReturn:
        self._scanner.fail(f"{what} is not supported, as cases are never run; {_WAY_FORWARD}", line)

    def _range(self) -> Value:
        value = self._sum()
        if not self._scanner.accept(":"):
            return value
        first, step, last = self._whole(value), 1.0, self._whole(self._sum())
        if self._scanner.accept(":"):
            step, last = last, self._whole(self._sum())
        count = max((last - first) // step + 1, 0) if step else 0
        self.spend(count)
        return first + step * np.arange(count, dtype=np.float64).reshape(1, -1)

    def _sum(self) -> Value:
        scanner = self._scanner
        value = self._product()
        while scanner.token.text in ("+", "-"):
            # [1 -2] has two elements, while [1 - 2] and [1-2] have one.
            if self._may_start_element() and not scanner.space_follows():
                break
            value = self._apply(scanner.take().text, value, self._product())
        return value

    def _product(self) -> Value:
        value = self._signed(self._power)
        while self._scanner.token.text in ("*", "/", ".*", "./"):
            value = self._apply(self._scanner.take().text, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Value]) -> Value:
        negative = False
        while self._scanner.token.text in ("+", "-"):
            negative ^= self._scanner.take().text == "-"
        return self._apply("*", np.array([[-1.0]]), operand()) if negative else operand()

    def _power(self) -> Value:
        scanner = self._scanner
        value = self._operand()
        while True:
            if scanner.token.text in ("^", ".^"):
                value = self._apply(scanner.take().text, value, self._signed(self._operand))
            elif not scanner.token.spaced and scanner.accept("'"):
                value = value if isinstance(value, tuple) else self.numeric(value).T
            else:
                return value

    def _operand(self) -> Value:
        scanner = self._scanner
        token = scanner.token
        if token.kind == "number":
            return np.array([[float(scanner.take().text.lower().replace("d", "e"))]])
        if token.kind == "text":
            quote = token.text[0]
            return scanner.take().text[1:-1].replace(2 * quote, quote)
        if token.kind == "name":
            return self._named()
        if token.text == "(":
            return self._parenthesised()
        if token.text == "[":
            return self._matrix()
        if token.text != "{":
            scanner.fail(f"expected a number but found {token}")
        return self._cell()

    def _named(self) -> Value:
        token = self._scanner.take()
        name = token.text
        called = self._scanner.token.text == "(" and not self._may_start_element()
        if name in self._variables:
            value = self._variables[name].value
            if not called:
                return value
            table = self.numeric(value)
            return table[self.subscripts(table)]
        if called and name in _FUNCTIONS:
            argument = self.numeric(self._parenthesised())
            self.spend(argument.size)
            return _FUNCTIONS[name](argument)
        if called:
            self.refuse(f"the call to {token}", token.line)
        if name == "end" and self._ends:
            return np.array([[float(self._ends[-1])]])
        if name not in _CONSTANTS:
            message = f"{token} is neither a number nor a variable that holds one; {_WAY_FORWARD}"
            self._scanner.fail(message, token.line)
        return np.array([[_CONSTANTS[name]]])

    def _parenthesised(self) -> Value:
        self._enter("(")
        value = self._range()
        self._leave(")")
        return value

    def _matrix(self) -> Floats:
        scanner = self._scanner
        opened = scanner.token.line
        self._enter("[")
        numbers, lines, width = array("d"), list[int](), 0
        while self._another_row("]", opened):
            line = scanner.token.line
            plain = scanner.take_plain_row()
            for row in [plain] if plain is not None else self._side_by_side(self._elements("]")):
                if lines and len(row) != width:
                    scanner.fail(
                        f"this row has {len(row)} values, but the table's first (line {lines[0]}) "
                        f"has {width}; give all rows as many, with a point as the decimal mark",
                        line,
                    )
                self.spend(len(row))
                width = len(row)
                numbers.extend(row)
                lines.append(line)
        self._leave("]")
        matrix = np.array(numbers, dtype=np.float64).reshape(len(lines), width)
        self._last_matrix = Field(matrix, opened, lines)
        return matrix

    def _cell(self) -> Value:
        opened = self._scanner.token.line
        self._enter("{")
        rows = []
        while self._another_row("}", opened):
            rows.append(self._elements("}"))
        self._leave("}")
        is_table = len(rows) > 1 and len(set(map(len, rows))) == 1
        elements = [element for row in rows for element in (row[:1] if is_table else row)]
        names = tuple(element for element in elements if isinstance(element, str))
        return names if len(names) == len(elements) else None

    def _another_row(self, closing: str, opened: int) -> bool:
        while self._scanner.accept(";", "\n", ","):
            pass
        if self._scanner.token.kind == "eof":
            self._scanner.fail(f"this table has no closing {closing}; is the file cut off?", opened)
        return self._scanner.token.text != closing

    def _elements(self, closing: str) -> list[Value]:
        scanner = self._scanner
        row_ends = (";", "\n", "", closing)
        elements = []
        while scanner.token.text not in row_ends:
            elements.append(self._range())
            if not (scanner.token.text in row_ends or scanner.accept(",") or scanner.token.spaced):
                scanner.fail(f"expected a space or a comma after a value but found {scanner.token}")
        return elements

    def _side_by_side(self, elements: list[Value]) -> Floats:
        blocks = [block for block in map(self.numeric, elements) if block.size]
        if len({len(block) for block in blocks}) > 1:
            self._scanner.fail("matrices that stand side by side must have as many rows")
        # The caller walks the rows one by one, which costs far more than their numbers do.
        self.spend(sum(block.size + 20 * (len(block) - 1) for block in blocks))
        return np.hstack(blocks) if blocks else np.empty((0, 0))

    def _subscript(self, size: int, what: str) -> Ints:
        if self._scanner.accept(":"):
            self.spend(size)
            return np.arange(size)
        self._ends.append(size)
        index = self.numeric(self._range()).ravel(order="F")
        self._ends.pop()
        if self._scanner.token.text not in (",", ")"):
            self.refuse(f"{self._scanner.token} in a subscript")
        self.spend(index.size)
        wrong = index[(index < 1) | (index > size) | (index != np.floor(index))]
        if wrong.size:
            self._scanner.fail(f"subscript {wrong[0]:g} is not among the table's {size} {what}")
        return index.astype(np.int64) - 1

    def _apply(self, operator: str, left: Value, right: Value) -> Floats:
        a, b = self.numeric(left), self.numeric(right)
        elementwise = {
            "*": a.size == 1 or b.size == 1,
            "/": b.size == 1,
            "^": a.size == 1 and b.size == 1,
        }.get(operator, a.size == 1 or b.size == 1 or a.shape == b.shape)
        if not elementwise:
            self.refuse(f"{operator} between matrices of sizes {a.shape} and {b.shape}")
        self.spend(max(a.size, b.size))
        return _OPERATORS[operator[-1]](a, b)

    def _whole(self, value: Value) -> float:
        number = self.numeric(value)
        if number.size != 1 or not number.item().is_integer():
            self.refuse("a range of anything but whole numbers")
        return number.item()

    def _may_start_element(self) -> bool:
        return self._open[-1] in ("[", "{") and self._scanner.token.spaced

    def _enter(self, bracket: str) -> None:
        if len(self._open) > MAX_NESTING:
            self._scanner.fail(f"brackets are nested past the limit of {MAX_NESTING}")
        self._scanner.expect(bracket)
        self._open.append(bracket)

    def _leave(self, bracket: str) -> None:
        self._scanner.expect(bracket)
        self._open.pop()
