"""From a history to a few scenarios with probabilities: fit, sample and reduce."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from smpscopf.errors import InputError
from smpscopf.files.atomic import require_replaceable
from smpscopf.scenarios.fit import fit
from smpscopf.scenarios.history import paper_history, read_history
from smpscopf.scenarios.profiles import Scenarios, write_scenarios
from smpscopf.scenarios.reduce import reduce
from smpscopf.scenarios.sample import sample
from smpscopf.tables.source import Frame


def generate(
    history: Path | Frame | None,
    *,
    out: Path | None,
    count: int,
    keep: int | None,
    seed: int,
    periods: int,
    period_hours: float,
    order: Sequence[int] | None,
    condition: bool,
    latest: Path | Frame | None,
    capacities: Sequence[float],
    columns: Sequence[str],
    sheet: str | None,
    table_keys: Mapping[str, Any] | None = None,
) -> tuple[Scenarios, list[str]]:
    """The scenarios, which are also written to `out`, and a line on each farm's model."""
    keep = min(10, count) if keep is None else keep
    if keep > count:
        raise InputError(f"--keep {keep} is more than --count {count}; sample at least as many")
    files = [path for path in (history, latest) if isinstance(path, Path)]
    if out is not None:
        if out.exists() and any(path.exists() and out.samefile(path) for path in files):
            raise InputError(f"{out}: is an input; give --out another name")
        require_replaceable(out, (b"t,", b"profile,t,"), "a scenario file", ".csv")
    if history is None and period_hours != 1:
        raise InputError("--period-hours needs --history: Table III is hourly")
    if history is None and latest is None and (condition or capacities or columns or sheet):
        raise InputError("--condition, --capacity, --column and --sheet need --history or --latest")
    if history is None and latest is None and table_keys:
        raise InputError("--table needs --history or --latest")

    read = partial(
        read_history,
        table_keys=table_keys,
        columns=columns,
        capacities=capacities,
        period_hours=period_hours,
    )
    measured = read(history, sheet=sheet) if history else paper_history()
    after = measured if condition else None
    if latest:
        # A workbook's history may be continued by a text file, which has no sheets.
        alike = isinstance(latest, Path) and len({path.suffix.lower() for path in files}) == 1
        after = read(latest, sheet=sheet if alike else None)
    model = fit(measured, order)
    kept = reduce(sample(model, count=count, periods=periods, seed=seed, after=after), keep)
    if out is not None:
        write_scenarios(kept, out)
    return kept, [f"ARIMA{farm.order} to {farm.profile or measured.source}" for farm in model.farms]
