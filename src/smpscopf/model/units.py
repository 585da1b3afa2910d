"""The units inside the model, beside those of `problem/per_unit.py`."""

# Costs that are variables are counted in this many units of currency, to be of moderate size.
COST_UNIT = 1e4
