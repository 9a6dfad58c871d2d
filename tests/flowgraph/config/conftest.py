import pytest

from tests.flowgraph.config.configs import OWN_BLOCKS


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """An empty working directory, but for a file of a user's own blocks."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text(OWN_BLOCKS)
    return tmp_path
