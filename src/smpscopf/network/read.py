"""Reading a MATPOWER case."""

import re
from pathlib import Path

import numpy as np

from smpscopf.errors import InputError
from smpscopf.network.case import Case


def read_case(path: Path) -> Case:
    """Read a case whose tables hold plain numbers."""
    try:
        text = re.sub(r"%.*", "", path.read_text(encoding="utf-8", errors="replace"))
        tables = {
            name: np.array([row.split() for row in re.split(r"[;\n]", body) if row.strip()], float)
            for name, body in re.findall(r"mpc\.(bus|gen|branch|gencost)\s*=\s*\[([^]]*)]", text)
        }
        base_mva = float(re.findall(r"mpc\.baseMVA\s*=([^;\n]*)", text)[0])
        return Case(base_mva, tables["bus"], tables["gen"], tables["branch"], tables["gencost"])
    except (OSError, ValueError, LookupError) as error:
        raise InputError(f"{path}: not a MATPOWER case: {error}") from error
