import subprocess
import sys
from importlib.util import find_spec

import pytest

from tests.support.needs import need, program

# The brokers that are to count as not installed.
HIDDEN = {
    "mosquitto": "",
    "amqtt": "demo._mosquitto = lambda: None",
    "none": "demo._mosquitto = demo.find_spec = lambda *_: None",
}


@pytest.mark.parametrize("broker", HIDDEN)
def test_the_live_chain_shows_a_vlfe_alert_and_ends(broker, tmp_path):
    if broker == "mosquitto":
        program(broker)
    elif broker == "amqtt":
        need(find_spec(broker), "amqtt is not installed")
    code = f"from monitor.runtime import demo\n{HIDDEN[broker]}\n"
    code += "from monitor.cli.main import main; main()"
    command = [sys.executable, "-c", code, "demo", "--speed", "30000", "--folder", tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (result.returncode, result.stderr) == (0, "")
    assert f"Broker: {broker}" in result.stdout
    alerts = [line for line in result.stdout.splitlines() if line.startswith("simulated alert")]
    assert any("confirmed VLFE" in line for line in alerts)
    assert (tmp_path / "state" / "catalogue.sqlite").exists()
