"""Time the report on a large result: `python benchmarks/page.py [RESULT.nc]`.

Without a result, a day of 1354_pegase is solved first and kept. The page, its screenshots and the
figures go to results/page/. The exit status is 1 if the page misses one of `TARGETS`.
"""

import argparse
import json
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import yaml
from playwright.sync_api import Page
from run import BIN, large_day, measure

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from browser import chromium, open_page

TARGETS = {"page_mb": 15, "write_seconds": 60, "state_seconds": 1, "period_seconds": 0.5}
REPEATS = 7


def solved(folder: Path) -> Path:
    study, result = folder / "pegase.yaml", folder / "pegase.nc"
    if not result.exists():
        study.write_text(yaml.safe_dump(large_day("1354_pegase")))
        measure(BIN / "smpscopf", "solve", study, "--out", result, cwd=folder)
    return result


def until_drawn(page: Page, action: Callable[[], object]) -> float:
    began = time.monotonic()
    action()
    page.wait_for_selector("main[aria-busy=false]")
    page.evaluate("new Promise(painted => requestAnimationFrame(() => setTimeout(painted)))")
    return time.monotonic() - began


def in_browser(path: Path) -> dict[str, float]:
    """The seconds to open the page, and the median to draw another state and another period."""
    with chromium() as browser:
        began = time.monotonic()
        with open_page(browser, path) as page:
            until_drawn(page, lambda: None)
            found = {"open_seconds": time.monotonic() - began}
            page.screenshot(path=path.with_name("top.png"))
            page.screenshot(path=path.with_name("whole.png"), full_page=True)
            page.locator("#network-chart").scroll_into_view_if_needed()
            states = page.locator("#state option").count()
            periods = int(page.get_attribute("#period", "max") or 1)
            moves = {
                "state": lambda n: page.select_option("#state", index=(n + 2) % states),
                "period": lambda n: page.fill("#period", str(n % periods + 1)),
            }
            for name, move in moves.items():
                times = [until_drawn(page, partial(move, n)) for n in range(REPEATS)]
                found[f"{name}_seconds"] = statistics.median(times)
    return found | {"states_held": states}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("result", nargs="?", type=Path)
    parser.add_argument("--out", type=Path, default=Path("results/page"))
    given = parser.parse_args()
    folder = given.out.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    result, page = given.result.resolve() if given.result else solved(folder), folder / "page.html"
    spent, _ = measure(BIN / "smpscopf", "report", result, "--out", page, cwd=folder)
    figures = {
        "page_mb": page.stat().st_size / 1e6,
        "write_seconds": spent["seconds"],
        "write_peak_mb": spent["peak_mb"],
        **in_browser(page),
    }
    (folder / "figures.json").write_text(json.dumps(figures, indent=1))
    for name, value in figures.items():
        print(f"{name:16}{value:10.2f}", f"(at most {TARGETS[name]})" if name in TARGETS else "")
    if missed := [name for name, most in TARGETS.items() if figures[name] > most]:
        sys.exit(f"missed: {', '.join(missed)}")


if __name__ == "__main__":
    main()
