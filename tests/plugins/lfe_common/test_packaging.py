import re
import tomllib

import pytest

from monitor.config.loading import load_config
from monitor.plugin import PluginSettings
from tests.support.needs import ROOT


@pytest.mark.parametrize("name", ["lfe-match", "lfe-picker", "broadband-stack"])
def test_the_example_configurations_are_valid(name):
    assert isinstance(load_config(ROOT / f"configs/{name}.yaml").plugins[name], PluginSettings)


def test_only_the_public_module_is_imported():
    files = [*ROOT.glob("plugins/vlfe_lfe_*/*.py"), *ROOT.glob("plugins/vlfe_broadband_stack/*.py")]
    source = "\n".join(file.read_text() for file in files)
    assert set(re.findall(r"(?m)^ *(?:from|import) (monitor\S*)", source)) == {"monitor.plugin"}


def test_the_base_install_asks_for_neither_torch_nor_onnx():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert not re.search("torch|onnx", " ".join(project["dependencies"]))
    assert "torch" not in " ".join(project["optional-dependencies"]["picker"])
