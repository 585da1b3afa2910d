"""A solved or assessed study, as Python users hold it. Each method imports what it alone needs."""

from dataclasses import asdict
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from smpscopf.files.paths import PathLike, user_path
from smpscopf.findings.summary import Summary, summarise
from smpscopf.findings.violations import unsecured_outages
from smpscopf.problem.vocabulary import is_assessed
from smpscopf.results.read import open_result
from smpscopf.verify.verdict import Verdict, verify_opened

if TYPE_CHECKING:
    from smpscopf.report.element_tables import Labels

_MOST_LINES = 5


def load_result(path: PathLike) -> "Result":
    """A stored result of any format. One that is damaged or edited is refused."""
    return Result(open_result(path))


class Result:
    """What `solve`, `assess` and `load_result` give. `dataset` has its variables, in xarray."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset

    @cached_property
    def summary(self) -> Summary:
        """The figures that `smpscopf solve --json` prints."""
        return summarise(self.dataset)

    @property
    def total_cost(self) -> float:
        """The expected cost over the scenarios."""
        return self.summary.total_cost

    @property
    def costs(self) -> dict[str, float]:
        """The same by component."""
        return dict(self.summary.costs)

    @property
    def unsecured(self) -> list[str]:
        """The states that are left with a violation, dearest or in an assessment gravest first."""
        return list(self.summary.unsecured)

    def table(
        self,
        name: str,
        *,
        scenario: "Labels" = None,
        state: "Labels" = None,
        period: "Labels" = None,
    ) -> pd.DataFrame:
        """`buses`, `branches`, `generators`, `storage`, `controls`, `interfaces`, `reserves`,
        `outages`, `violations`, `actions` or `extensions`.

        Each choice is a label, a list of them or "all". The default is every scenario and period of
        the normal state, or for `outages`, `violations` and `actions`, of every state that has any.
        """
        from smpscopf.report.element_tables import Tables

        return Tables(self.dataset, scenario=scenario, state=state, period=period).whole(name)

    def write_tables(
        self,
        out: PathLike,
        *names: str,
        scenario: "Labels" = None,
        state: "Labels" = None,
        period: "Labels" = None,
    ) -> None:
        """Write these tables, or all, to an .xlsx workbook or as CSV files in a folder."""
        from smpscopf.report.element_tables import Tables
        from smpscopf.report.spreadsheets import write_tables

        tables = Tables(self.dataset, scenario=scenario, state=state, period=period)
        write_tables(tables, names, user_path(out))

    def figure(
        self,
        name: str,
        *,
        scenario: str | None = None,
        state: str | None = None,
        period: int | None = None,
    ) -> Any:
        """One of the report's charts. The default is the dearest scenario, state and period."""
        from smpscopf.report.figures import figure

        return figure(self.dataset, name, scenario=scenario, state=state, period=period)

    def report(self, out: PathLike) -> Verdict:
        """Check the result afresh, and write its HTML page."""
        from smpscopf.report.page import write_page

        return write_page(self.dataset, user_path(out))

    def export(
        self,
        out: PathLike,
        *,
        scenario: str | None = None,
        state: str = "normal",
        period: int | None = None,
        force: bool = False,
    ) -> None:
        """Write one block as a MATPOWER case, .m or .mat. Only `force` replaces a file."""
        from smpscopf.report.export import export_block

        labels = {"scenario": scenario, "state": state, "period": period}
        export_block(self.dataset, user_path(out), force=force, **labels)

    def evaluate(
        self, scenarios: Any = None, *, jobs: int = 1, table: dict[str, Any] | None = None
    ) -> pd.DataFrame:
        """Replay a two-stage plan: a row for each scenario, with its status, cost and curtailment.

        `scenarios` is a file, a DataFrame or an array. The default is those of the plan.
        `table` has keys that say how to read them, such as `sheet` or `decimal`.
        """
        from smpscopf.run.plans import evaluate_plan
        from smpscopf.tables.source import file_or_frame, source_with

        fresh = None if scenarios is None else file_or_frame(scenarios, "scenarios")
        return evaluate_plan(self.dataset, source_with(fresh, table), jobs)

    def value(self, *, jobs: int = 1) -> dict[str, Any]:
        """What a two-stage plan is worth, with the keys of `smpscopf value --json`."""
        from smpscopf.run.plans import plan_value

        return asdict(plan_value(self.dataset, jobs))

    def verify(self) -> Verdict:
        """Run the independent check again."""
        return verify_opened(self.dataset, "the result")

    def save(self, out: PathLike) -> None:
        """Write the result file. It replaces nothing but another result."""
        from smpscopf.results.write import write_copy

        write_copy(self.dataset, user_path(out))

    def __repr__(self) -> str:
        return f"<Result: {self._headline}>"

    def _repr_html_(self) -> str:
        summary = self.summary
        figures = [
            (k.replace("_", " "), cost) for k, cost in self.costs.items() if abs(cost) >= 0.5
        ]
        figures.append(("expected total", self.total_cost))
        if summary.continuous_cost is not None:
            figures.append(("with continuous settings", summary.continuous_cost))
        figures += [(f"mean of {name}", mean) for name, mean in summary.added_variables.items()]
        figures += [(f"price of {k}", p) for k, p in summary.added_prices.items() if p is not None]
        rows = "".join(
            f"<tr><td>{escape(name)}</td><td>{figure:z,.2f}</td></tr>" for name, figure in figures
        )
        lines = unsecured_outages(summary.violations)
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES:] = [f"and {len(lines) - _MOST_LINES} more"]
        items = "".join(f"<li>{escape(line)}</li>" for line in [*lines, *summary.notes])
        return f"<p>{escape(self._headline)}</p><table>{rows}</table><ul>{items}</ul>"

    @property
    def _headline(self) -> str:
        sizes, unsecured = self.dataset.sizes, len(self.unsecured)
        name = self.dataset.attrs.get("study", "study") + ", assessed" * is_assessed(self.dataset)
        return (
            f"{name}, expected cost {self.total_cost:z,.2f}; "
            f"buses: {sizes['bus']:,}, scenarios: {sizes['scenario']:,}, "
            f"periods: {sizes['period']:,}, outages: {sizes['state'] - 1:,}, "
            f"unsecured: {unsecured:,}"
        )
