"""The checked config, and the answers to what rules ask about each run.

Methods that take `wildcards` are Snakemake's input, params and resource functions.
"""

import json
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from math import ceil
from pathlib import Path
from typing import Any

from smpscopf.errors import InputError
from smpscopf.files.paths import user_path
from smpscopf.study.schema import Study
from smpscopf.study.solver import SMALL_GRID, SolverSettings
from smpscopf.validation import validate
from smpscopf.workflow.config import Config
from smpscopf.workflow.runs import WIND, Periods, runs_of
from smpscopf.workflow.sizing import Workload
from smpscopf.workflow.variation import varied_study


class Plan:
    def __init__(self, given: dict[str, Any]) -> None:
        """Check the config and every study that it leads to, before any job starts."""
        self.config = validate(Config, given, "config")
        self.runs = runs_of(self.config)
        self._workloads: dict[str, Workload] = {}
        self._solvers: dict[str, SolverSettings] = {}
        self._files: dict[str, list[str]] = {}
        problems: list[str] = []
        alike = [self.named(f"days/{study}") for study in self.studies_with_starts]
        for names in [[name] for name in self.runs if not name.startswith("days/")] + alike:
            problems += self._check_one_of(names)
        if problems:
            raise InputError(*dict.fromkeys(problems))

    def _check_one_of(self, names: list[str]) -> list[str]:
        """A study's days are alike, so one stands for all. One with bad data fails by itself."""
        problems: list[str] = []
        for sample in dict.fromkeys([names[0], names[len(names) // 2], names[-1]]):
            try:
                self._check(sample)
            except InputError as error:
                problems = problems or list(error.problems)
                continue
            for known in (self._workloads, self._solvers, self._files):
                known.update(dict.fromkeys(names, known[sample]))  # type: ignore[arg-type]
            return []
        return problems

    def _check(self, name: str) -> None:
        run = self.runs[name]
        first = next(iter(run.variations.values()))
        # The wind files that rules write do not exist yet.
        content = first["content"] | ({"scenarios": None} if run.generated else {})
        stand_in = self.config.wind_file if first.get("wind") == WIND else None
        study = _study(run.source, json.dumps(content), stand_in)
        read = [path for path in study.files if not stand_in or path != stand_in.resolve()]
        read += [user_path(named.rpartition(":")[0]) for named in first.get("extensions", ())]
        self._files[name] = [*filter(None, [first.get("wind")]), *map(str, read)]
        if run.assess and study.schedule.result:
            self._files[name].append(self._input_with(study.schedule.result, name))
        chosen = study.scenarios
        available = run.generated or (len(chosen.select or chosen.file.names) if chosen else 1)
        scenarios = first.get("scenarios") or available
        if scenarios > available and not name.startswith("scaling/"):
            raise InputError(f"config: {scenarios} scenarios, but {stand_in} has {available}")
        settings = self._solvers[name] = study.solver.replace(**run.overrides)
        periods = len(first.get("hours") or range(study.periods))
        buses, generators = int(study.topology.buses.sum()), int(study.topology.generators.sum())
        self._workloads[name] = Workload(
            bus_blocks=buses * study.states * periods,
            is_large=buses + generators > SMALL_GRID,
            scenarios=scenarios,
            problems=len(run.variations),
            starts=settings.starts,
            screened=settings.method == "screened" or run.assess,
            together=(settings.method == "direct" or study.two_stage is not None)
            and not run.assess,
        )

    def _input_with(self, schedule: Path, name: str) -> str:
        """The result of another run is asked for as its folder, so that it is made first."""
        folder, solved = schedule.resolve().parent, Path("results/solved").resolve()
        run = folder.relative_to(solved).as_posix() if folder.is_relative_to(solved) else None
        if run == name:
            raise InputError(
                f"{self.runs[name].source}: schedule: {schedule} is where this assessment is "
                "written; list the study that is solved under another name"
            )
        return f"results/solved/{run}" if run in self.runs else str(schedule)

    def named(self, prefix: str) -> list[str]:
        return [name for name in self.runs if name.startswith(f"{prefix}/")]

    @property
    def studies_with_starts(self) -> list[str]:
        return [name for name, study in self.config.studies.items() if study.starts]

    @property
    def assessed(self) -> list[str]:
        return [name for name, run in self.runs.items() if run.assess]

    @property
    def assessed_pattern(self) -> str:
        """A regular expression for those runs. With none, it matches nothing."""
        names = [name for name, study in self.config.studies.items() if study.assess]
        return "|".join(rf"studies/{name}|days/{name}/[\w-]+" for name in names) or "(?!)"

    def starts(self, wildcards: Any) -> dict[str, str]:
        """Each of a study's days: its run, and its start."""
        days = self.named(f"days/{wildcards.study}")
        return {name: self.runs[name].variations["result"]["content"]["start"] for name in days}

    def generated_periods(self, wildcards: Any) -> int:
        return Periods.of_folder(wildcards.horizon, self.config).periods

    def generated_hours(self, wildcards: Any) -> float:
        return Periods.of_folder(wildcards.horizon, self.config).period_hours

    def systems_for(self, targets: Iterable[str]) -> list[str]:
        """The systems to compare with the paper: those that are targets, or else the config's."""
        asked = set(targets)
        systems = asked & {"five_bus", "nordic"}
        return sorted(
            systems | (set(self.config.systems) if "all" in asked or not systems else set())
        )

    def source(self, wildcards: Any) -> str:
        return str(self.runs[wildcards.run].source)

    def variations(self, wildcards: Any) -> str:
        return json.dumps(self.runs[wildcards.run].variations, sort_keys=True)

    def files(self, wildcards: Any) -> list[str]:
        """What preparing a run reads. Its study file is not among them: a job has its own slice."""
        return self._files[wildcards.run]

    def solver(self, wildcards: Any) -> str:
        return self._solvers[wildcards.run].model_dump_json()

    def problems(self, wildcards: Any) -> str:
        """The folder that has a run's problems, perhaps among others."""
        return f"results/prepared/{self.runs[wildcards.run].builds_on or wildcards.run}"

    def problem_names(self, wildcards: Any) -> list[str]:
        return sorted(self.runs[wildcards.run].variations)

    def built_on(self, wildcards: Any) -> list[str]:
        """The results from which a run takes the scenarios that need no further search."""
        earlier = self.runs[wildcards.run].builds_on
        return [f"results/solved/{earlier}"] if earlier else []

    def batch_count(self, wildcards: Any) -> int:
        whole = self._workloads[wildcards.run]
        is_one_job = whole.together or self.runs[wildcards.run].assess
        return 1 if is_one_job else ceil(whole.scenarios / self.config.jobs.scenarios)

    def batches(self, wildcards: Any) -> list[str]:
        """The jobs that share a large run's scenarios. A small run's own job solves them all."""
        count = self.batch_count(wildcards)
        return [f"results/batches/{wildcards.run}/{n}.done" for n in range(count) if count > 1]

    def group(self, wildcards: Any) -> str | None:
        alone = self.batch_count(wildcards) > 1 or not self._workloads[wildcards.run].is_short
        # A group fails as a whole, so each day has its own.
        return None if alone else "day" if wildcards.run.startswith("days/") else "short"

    def priority(self, wildcards: Any) -> int:
        """The longest runs go first, so that the cores finish together."""
        return ceil(self._workloads[wildcards.run].seconds)

    def threads(self, wildcards: Any) -> int:
        if self._only_gathers(wildcards):
            return 1
        return self._share(wildcards).threads(self.config.jobs.threads)

    def mem_mb(self, wildcards: Any, threads: int, attempt: int) -> int:
        return self._share(wildcards).mem_mb(threads, attempt)

    def minutes(self, wildcards: Any, threads: int, attempt: int) -> int:
        if self._only_gathers(wildcards):
            return self.file_minutes(wildcards, attempt)
        return self._share(wildcards).minutes(threads, attempt)

    def file_minutes(self, wildcards: Any, attempt: int) -> int:
        """The time for a job that solves nothing but goes through all of a run's results."""
        return self._workloads[wildcards.run].file_minutes(attempt)

    def gurobi_seats(self, wildcards: Any) -> int:
        return int(self._solvers[wildcards.run].name == "gurobi")

    def _only_gathers(self, wildcards: Any) -> bool:
        """Whether this is the job that joins what a run's batches have solved."""
        return self.batch_count(wildcards) > 1 and not hasattr(wildcards, "batch")

    def _share(self, wildcards: Any) -> Workload:
        whole = self._workloads[wildcards.run]
        return replace(whole, scenarios=ceil(whole.scenarios / self.batch_count(wildcards)))


@cache
def _study(source: Path, content: str, wind: Path | None) -> Study:
    return varied_study(source, json.loads(content), wind)
