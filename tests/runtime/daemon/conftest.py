import pytest

from monitor.simulation import demo_scenario, random_scenario, write_case
from tests.support.cases import Case


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    return Case(write_case(demo_scenario(), folder), folder)


@pytest.fixture(scope="session")
def day(tmp_path_factory):
    """A simulated day: longer than the engine's memory, once that is set to an hour."""
    folder = tmp_path_factory.mktemp("day")
    case = Case(write_case(random_scenario(3, events=24, days=1), folder), folder)
    assert len(case.events) > 15
    return case
