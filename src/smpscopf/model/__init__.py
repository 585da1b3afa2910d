"""Equations (1)-(23) of the paper in Pyomo. Start at `equations.py`, which lists the families."""
