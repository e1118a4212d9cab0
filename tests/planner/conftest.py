import pytest

from planner.support import executor


@pytest.fixture
def in_place():
    """Solve sub-areas in this process, as a task of the study does, which saves starting workers."""
    token = executor._in_task.set(True)
    yield
    executor._in_task.reset(token)
