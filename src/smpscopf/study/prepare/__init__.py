"""The problem as one dataset, in MW and hours, with nothing left to look up or default.

An infinite limit is no limit, and a curtailment whose cost is NaN is forbidden.
"""

from smpscopf.study.prepare.devices import mean_scenario, with_scenarios
from smpscopf.study.prepare.problem import prepare

__all__ = ["mean_scenario", "prepare", "with_scenarios"]
