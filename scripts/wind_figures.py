from pathlib import Path

from smpscopf.workflow.job import logged
from smpscopf.paper.piece import Drawing, Piece, publish
from smpscopf.report.wind import fan_chart, fit_diagnostic
from smpscopf.scenarios.model import read_model
from smpscopf.scenarios.profiles import read_scenarios
from smpscopf.workflow.generator import history_of

with logged(snakemake) as log:
    given = snakemake.input
    paths, kept = read_scenarios(Path(given.paths)), read_scenarios(Path(given.kept))
    drawings = [
        Drawing(
            "fan_chart",
            f"{len(paths.names):,} sampled paths, and the {len(kept.names)} scenarios kept.",
            fan_chart(paths, kept),
        ),
        Drawing(
            "fit_diagnostic",
            f"The sampled paths against what was fitted: {given.history or 'Table III'}.",
            fit_diagnostic(history_of(snakemake), read_model(Path(given.model)), paths),
        ),
    ]
    publish(Piece(title="Scenario generator"), drawings, snakemake.output)
    log.info("%d figures", len(drawings))
