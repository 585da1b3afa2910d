"""The runs that a config asks for. A run is the problems that one job prepares and solves."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from smpscopf.files.yaml import read_yaml
from smpscopf.validation import Count, Positive, Section, fold_keys, validate
from smpscopf.workflow.config import Config, OwnStudy, PaperSystem, System, day_name

WIND = "results/scenarios/wind.csv"
GENERATED = "results/scenarios/{horizon}generated_{keep}.csv"

# The devices that each of the paper's cases goes without.
_WITHOUT = (("storage", "flexible_loads"), ("flexible_loads",), ("storage",), ())


@dataclass(frozen=True)
class Run:
    source: Path  # the study file that it starts from
    # Each problem's name, and the arguments of `prepare_variation`.
    variations: dict[str, dict[str, Any]]
    overrides: dict[str, Any] = field(default_factory=dict)  # of the study's solver settings
    generated: int | None = None  # how many of our scenarios replace the study's own
    builds_on: str | None = None  # a run that solves the same problems, and may prove some optimal
    assess: bool = False  # its schedule is assessed, and nothing is solved


class Periods(Section):
    """Those that generated scenarios are made for. They name the folder of their files."""

    periods: Count = 1
    period_hours: Positive = 1

    @classmethod
    def of_folder(cls, folder: str, config: Config) -> Self:
        periods, hours = folder[:-2].split("x") if folder else (config.generator.periods, 1)
        return cls(periods=int(periods), period_hours=float(hours))

    def folder(self, config: Config) -> str:
        usual = self == self.of_folder("", config)
        return "" if usual else f"{self.periods}x{self.period_hours:.12g}h/"


def capacity_name(wind_mw: float) -> str:
    """The paper's name for a wind capacity: RC7 is 700 MW."""
    return f"RC{wind_mw / 100:g}"


def runs_of(config: Config) -> dict[str, Run]:
    runs = {}
    five_bus, best = config.five_bus, config.five_bus.better_optima
    for case in five_bus.cases:
        name, run = f"five_bus/case{case}", _paper(config, "five_bus", case)
        runs[name] = _at_capacities(run, five_bus.wind_mw)
        proves = run.overrides.get("prove_first") and run.overrides["method"] != "direct"
        if windy := tuple(mw for mw in five_bus.wind_mw if mw >= best.from_mw):
            run = _paper(config, "five_bus", case, method="screened", starts=best.starts)
            run = replace(run, builds_on=name if proves else None)
            runs[f"better_optima/case{case}"] = _at_capacities(run, windy)
    for case in config.nordic.cases:
        runs[f"nordic/case{case}"] = _paper(config, "nordic", case)
    for system in ("five_bus", "nordic"):
        run = _paper(config, system, 3, method=config.method or "screened")
        runs[f"generated/{system}"] = _on_generated(run, getattr(config, system).generated, config)
    for method in config.scaling.methods:
        for count in config.scaling.scenario_counts:
            run = runs[f"scaling/{method}_{count}"] = _paper(config, "nordic", 3, method=method)
            run.variations["result"]["scenarios"] = count
    runs["certify/ipopt"] = _single_hours(config, name="ipopt")
    runs["certify/gurobi"] = _single_hours(
        config, name="gurobi", search="global", time_limit=config.certify.seconds
    )
    for name, study in config.studies.items():
        runs |= _own(config, name, study)
    return runs


def _own(config: Config, name: str, study: OwnStudy) -> dict[str, Run]:
    content = fold_keys(read_yaml(study.file))
    days = {
        f"days/{name}/{day_name(start)}": content | {"start": start.isoformat(" ", "minutes")}
        for start in study.starts or ()
    }
    runs, added = {}, {"extensions": study.extensions} if study.extensions else {}
    for key, each in (days or {f"studies/{name}": content}).items():
        run = Run(study.file, {"result": {"content": each, **added}}, _overrides(config))
        runs[key] = _on_generated(run, study.generated, config) if study.generated else run
        runs[key] = replace(runs[key], assess=study.assess)
    return runs


def _overrides(config: Config) -> dict[str, Any]:
    chosen = config.solver.model_dump(exclude_unset=True) if config.solver else {}
    return chosen | ({"method": config.method} if config.method else {})


def _paper(config: Config, system: System, case: int, **overrides: Any) -> Run:
    source = Path(f"config/studies/{system}_{config.variant}.yaml")
    content = fold_keys(read_yaml(source))
    for devices in _WITHOUT[case]:
        content.pop(devices, None)
    chosen: PaperSystem = getattr(config, system)
    variation = {
        "content": content,
        "wind": WIND,
        "hours": chosen.hours,
        "scenarios": chosen.scenarios,
    }
    own: dict[str, Any] = {"method": chosen.method}
    if system == "five_bus" and config.five_bus.prove_first and not config.method:
        own["prove_first"] = True
    overrides = own | _overrides(config) | overrides
    return Run(source, {"result": variation}, overrides)


def _at_capacities(run: Run, capacities: tuple[float, ...]) -> Run:
    variations = {
        capacity_name(mw): run.variations["result"] | {"wind_mw": mw} for mw in capacities
    }
    return replace(run, variations=variations)


def _on_generated(run: Run, keep: int, config: Config) -> Run:
    content = run.variations["result"]["content"]
    periods = validate(Periods, {key: content.get(key) for key in Periods.model_fields}, run.source)
    wind = GENERATED.format(horizon=periods.folder(config), keep=keep)
    variation = run.variations["result"] | {"wind": wind, "scenarios": None}
    return Run(run.source, {"result": variation}, run.overrides, keep)


def _single_hours(config: Config, **overrides: Any) -> Run:
    """Case 0 for one hour, with each of some outputs of the wind farm."""
    run = _paper(config, "five_bus", 0)
    content = run.variations["result"]["content"] | {"periods": 1, "scenarios": None}
    hour = Run(run.source, {"result": {"content": content}}, {"method": "per_scenario"} | overrides)
    return _at_capacities(hour, config.certify.wind_mw)
