"""One self-contained HTML page about a result."""

from smpscopf.report.page.write import write_report

__all__ = ["write_report"]
