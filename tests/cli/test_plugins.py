import ast
import subprocess
import sys

import pytest

from monitor import plugin
from monitor.config.loading import load_config
from monitor.core.errors import InputError
from tests.support import scripted
from tests.support.needs import ROOT
from tests.support.plugins import command


def test_a_plugin_that_cannot_be_imported_is_a_line_in_the_list(tmp_path, capsys):
    with scripted.installed(tmp_path):
        assert command("plugins", ROOT / "configs/semblance.yaml") == 0
        rows = {line.split()[0]: line for line in capsys.readouterr().out.splitlines()}
        assert rows["semblance"].split()[1:3] == ["yes", "detector"]
        assert rows["episodes"].split()[1:4] == ["no", "sink,", "command"]
        assert "No module named 'no_such_module'" in rows["broken"]
        assert command("--help") == 0
        assert command("broken", "--any") == 1
        assert "plugin broken: cannot be imported" in capsys.readouterr().err


@pytest.mark.parametrize(
    "section, message",
    [
        ("episods: {}", "line 2: plugins.episods: unknown plugin.*did you mean episodes"),
        ("semblanse:", "line 1: plugins: unknown plugin 'semblanse'; did you mean semblance"),
        ("episodes:\n    reversals:\n      behind: 3", "line 4: .*did you mean behind_km"),
        ("episodes:\n    link_km: -1", r"line 3: plugins.episodes.link_km: .*greater than 0"),
        ("episodes:\n    link_km: true", "line 3: .*needs a number"),
        ("episodes:\n    classes: []", "line 3: .*needs 1 or more"),
        ("semblance:", "line 2: plugins.semblance.channels: is required"),
        ("semblance: {channels: 'AK.{x}'}", r"line 2: .*'AK.\{x\}' is not of the form"),
        ("episodes: 3", "line 2: .*needs a section"),
    ],
)
def test_a_mistake_gets_its_line(tmp_path, section, message):
    (path := tmp_path / "a.yaml").write_text(f"plugins:\n  {section}\n")
    with pytest.raises(InputError, match=f"a.yaml, {message}"):
        load_config(path)


@pytest.mark.parametrize("name", ["backprojection", "episodes", "moment-rate", "semblance"])
def test_the_example_configurations_are_valid(name):
    assert isinstance(
        load_config(ROOT / f"configs/{name}.yaml").plugins[name], plugin.PluginSettings
    )


def test_plugins_import_only_the_public_module():
    packages = ("backprojection", "episodes", "moment_rate", "semblance")
    files = [file for name in packages for file in ROOT.glob(f"plugins/vlfe_{name}/*.py")]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text()))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert {name for name in modules if name.startswith("monitor")} == {"monitor.plugin"}
    assert all(getattr(plugin, name) is not None for name in plugin.__all__)


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from monitor.cli.main import app; app(['--help'], standalone_mode=False);"
        "print({'scipy', 'obspy', 'matplotlib', 'torch', 'onnxruntime'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "episodes" in printed and printed.endswith("set()\n")
