"""Pyomo's modelling classes, loaded without what would double the time that a small solve takes.

`pyomo.environ` brings every solver interface. And wherever SciPy is loaded, Pyomo imports three
slow subpackages of it that it does not use here; SciPy loads them by itself if they are ever used.
"""

import sys
from types import ModuleType

_unused = {"scipy.integrate", "scipy.spatial", "scipy.stats"} - sys.modules.keys()
sys.modules.update({name: ModuleType(name) for name in _unused})
try:
    from pyomo.core import ConcreteModel, Constraint, Var, VarList
    from pyomo.core.expr import numeric_expr
finally:
    for _name in _unused:
        del sys.modules[_name]

__all__ = ["ConcreteModel", "Constraint", "Var", "VarList", "numeric_expr"]
