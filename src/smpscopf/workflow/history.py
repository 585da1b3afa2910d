"""The wind history that the config names, for the rules that fit it and draw it."""

from pathlib import Path
from typing import Any

from smpscopf.scenarios.history import History, paper_history, read_history


def history_of(snakemake: Any) -> History:
    if not snakemake.input.history:
        return paper_history()
    return read_history(Path(snakemake.input.history), capacities=snakemake.params.capacity_mw)
