import pytest

from tests.support import scripted
from tests.support.plugins import write_config


@pytest.fixture
def case(tmp_path):
    """Writes a configuration with no core, of the scripted plugins given."""
    records = scripted.write_records(tmp_path / "records")
    with scripted.installed(tmp_path):
        yield lambda **plugins: write_config(
            tmp_path, archive=records, replay={"workers": 1, "chunk_days": 0.05}, plugins=plugins
        )
