import logging

import pytest
from grids import prepared


@pytest.fixture
def study(tmp_path, caplog):
    """Prepares a study of a PSS/E file's text, after writing `files` beside it."""
    caplog.set_level(logging.INFO, "smpscopf")

    def prepare(raw, files=(), **keys):
        for name, text in {"grid.raw": raw, **dict(files)}.items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        return prepared(tmp_path, **{"network": "grid.raw", "generators": {"cost": 10}} | keys)

    return prepare
