"""Ratings A, B and C from the permanent and temporary limits of a branch's ends."""

import math
from collections import defaultdict

import pandas as pd

_PERMANENT = -1
_SIDES = {"NONE": 1, "ONE": 1, "TWO": 2, "THREE": 3}
NO_LIMIT = 1e20  # PowSyBl writes the largest number there is.


class Ratings:
    def __init__(self, limits: pd.DataFrame) -> None:
        # For an element's side and a quantity, the tightest limit of each duration.
        self._limits: dict[tuple[str, int], dict[str, dict[int, float]]]
        self._limits = defaultdict(lambda: defaultdict(dict))
        for limit in limits.reset_index().to_dict("records"):
            if 0 < limit["value"] < NO_LIMIT:
                values = self._limits[limit["element_id"], _SIDES[limit["side"]]][limit["type"]]
                duration = limit["acceptable_duration"]
                values[duration] = min(limit["value"], values.get(duration, math.inf))

    def limits_active_power(self, element: str) -> bool:
        sides = _SIDES.values()
        return any("ACTIVE_POWER" in self._limits.get((element, side), {}) for side in sides)

    def of(self, element: str, kv_by_side: dict[int, float]) -> list[float]:
        """The tightest permanent, longest and shortest temporary limits in MVA, or 0 for none."""
        candidates, has_temporary = [], False
        for side, kv in kv_by_side.items():
            for quantity, values in self._limits.get((element, side), {}).items():
                to_mva = math.sqrt(3) * kv / 1000 if quantity == "CURRENT" else 1
                durations = sorted(set(values) - {_PERMANENT}) or [_PERMANENT]
                has_temporary |= durations != [_PERMANENT]
                picked = (_PERMANENT, durations[-1], durations[0])
                candidates.append([values.get(each, math.inf) * to_mva for each in picked])
        tightest = [min(column) for column in zip(*candidates, strict=True)] or [0.0] * 3
        ratings = [rating if math.isfinite(rating) else 0.0 for rating in tightest]
        return ratings if has_temporary else [ratings[0], 0.0, 0.0]
