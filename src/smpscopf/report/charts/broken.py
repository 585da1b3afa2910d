"""How far each state of an assessment is beyond its limits, in each period."""

import numpy as np

from smpscopf.findings.broken import SLIGHT, worst_rows
from smpscopf.report.charts import theme
from smpscopf.report.charts.costs import MOST_OUTAGES
from smpscopf.report.charts.source import Source
from smpscopf.report.charts.theme import COLOURS, Plot, axis, chart, plotly_text

# A block takes the last of these that it is: words, colour, and the gravity that it is above.
_GRADES = (
    ("within all limits", "#f1f3f5", np.nan),
    ("no worse than the normal state", "#d5dae0", -1),
    ("just beyond a limit", "#fed98e", SLIGHT),
    ("5% overloaded, or 0.005 pu", "#fe9f3c", 0.05),
    ("20% overloaded, or 0.02 pu", COLOURS["load_curtailment"], 0.2),
    ("no solution, or no balance", COLOURS["violation"], 1e300),
)


def gravity_map(source: Source, scenario: int | None = None) -> Plot:
    """Each cell is the gravest of the scenarios, or that of the one given."""
    effects, broken = source.effects, source.broken
    if scenario is not None:
        effects, broken = effects.isel(scenario=[scenario]), broken[broken.scenario == scenario]
    states = worst_rows(broken).state.unique()[:MOST_OUTAGES].tolist()
    if not states:
        hidden = {"visible": False}
        nothing = theme.message("No limit is broken in any state")
        return chart([], xaxis=hidden, yaxis=hidden, annotations=[nothing])
    gravity = effects.gravity.values[:, states].max(axis=0)
    grade = np.searchsorted([above for *_, above in _GRADES[1:]], gravity)
    # A limit that is only just broken is the state's own doing, if the normal state is secure.
    is_own = effects.secured.values[:, 0].all(axis=0) | (np.array(states) == 0)[:, None]
    grade = grade.clip(min=1 + is_own)
    grade *= ~effects.secured.values[:, states].all(axis=0)
    names = [source.labels("state")[at].removeprefix("outage of ") for at in states]
    periods, rows, last = source.hours.numbers, list(range(len(states))), len(_GRADES) - 1
    cells = {
        "type": "heatmap",
        "x": periods.tolist(),
        "y": rows,
        "z": grade.tolist(),
        "zmin": 0,
        "zmax": last,
        "xgap": int(len(periods) <= 100),
        "ygap": 2,
        "colorscale": [[at / last, colour] for at, (_, colour, _) in enumerate(_GRADES)],
        "showscale": False,
        "text": [
            [f"{plotly_text(name)}<br>{hour}" for hour in source.hours.names] for name in names
        ],
        "hoverinfo": "text",
    }
    key = [
        {"type": "scatter", "mode": "markers", "name": words, "x": [None], "y": [None]}
        | {"marker": {"symbol": "square", "size": 12, "color": colour}}
        for words, colour, _ in _GRADES[1:]
    ]
    return chart(
        [cells, *key],
        xaxis=theme.period_axis(source.hours),
        yaxis=axis(
            tickvals=rows,
            ticktext=[theme.as_tick(name) + " " for name in names],
            range=[len(rows) - 0.5, -0.5],
            showgrid=False,
            zeroline=False,
        ),
        height=110 + 22 * len(rows),
        meta={"states": states},
    )
