import pytest
import zmq

from tests.flowgraph.transport.rig import Ends


@pytest.fixture
def context():
    context = zmq.Context()
    yield context
    context.destroy(linger=0)


@pytest.fixture
def ends(context):
    ends = Ends(context)
    yield ends
    ends.close()
