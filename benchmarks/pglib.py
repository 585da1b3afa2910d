"""Solve PGLib cases as plain OPFs, beside their published optima.

`python benchmarks/pglib.py` takes every case of up to 300 buses, and with `--large` the typical
ones of 1,000 to 3,100.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from run import PGLIB, plain_study

import smpscopf

TOLERANCE = 1e-4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true")
    large = parser.parse_args().large
    lines = (PGLIB / "BASELINE.md").read_text().splitlines()
    rows = [line.split("|")[1:6] for line in lines if line.startswith("| pglib_opf")]
    optima = {
        name.strip(): float(ac)
        for name, buses, _, _, ac in rows
        if (1000 <= int(buses) <= 3100 and "__" not in name if large else int(buses) <= 300)
    }
    differences = {}
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "result.nc")
        for name, published in optima.items():
            (case,) = PGLIB.rglob(f"{name}.m")
            summary = smpscopf.solve_study(plain_study(case), out)
            differences[name] = summary.total_cost / published - 1
            print(
                f"{name:36} {published:12.5g} {summary.total_cost:14.2f} {differences[name]:9.4%}"
                f" {summary.seconds:6.1f} s"
            )
    missed = [name for name, difference in differences.items() if abs(difference) > TOLERANCE]
    print(f"{len(optima) - len(missed)} of {len(optima)} are within {TOLERANCE:.2%}.", *missed)
    print(f"The largest difference is {max(map(abs, differences.values())):.4%}.")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
