"""One self-contained HTML page about a result."""

from smpscopf.report.page.write import write_page, write_report

__all__ = ["write_page", "write_report"]
