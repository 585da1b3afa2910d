import pytest

from smpscopf.scenarios.fit import fit
from smpscopf.scenarios.history import paper_history


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "wind.csv").write_text(text, encoding="utf-8")
        return tmp_path / "wind.csv"

    return saved


@pytest.fixture(scope="session")
def paper_model():
    return fit(paper_history(), (1, 0, 0))
