import pytest

from tests.flowgraph.transport.programs import Programs


@pytest.fixture
def programs(tmp_path, tmp_path_factory):
    programs = Programs(tmp_path, tmp_path_factory.mktemp("t"))
    yield programs
    programs.close()
