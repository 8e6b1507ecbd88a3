"""The metrics, the rules and the dashboard against a real Prometheus."""

import json
import math
import re
import subprocess

import httpx

from tests.support.live import free_port, listens, until
from tests.support.needs import ROOT, program

CONFIGS = ROOT / "configs"


def promtool(*arguments, text=None):
    command = [program("promtool"), *arguments]
    result = subprocess.run(command, input=text, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_promtool_passes_the_configuration_and_the_rules():
    promtool("check", "config", CONFIGS / "prometheus" / "prometheus.yml")
    promtool("test", "rules", CONFIGS / "prometheus" / "rules.test.yml")


def test_every_dashboard_query_returns_data(demo, tmp_path):
    dashboard = json.loads((CONFIGS / "grafana" / "dashboards" / "vlfe-monitor.json").read_text())
    queries = [t["expr"] for panel in dashboard["panels"] for t in panel.get("targets", ())]
    rules = (CONFIGS / "prometheus" / "rules.yml").read_text()
    (tmp_path / "rules.yml").write_text(rules)
    port = free_port()

    def values(query):
        parameters = {"query": query.replace("$region", "simulated-demo")}
        answer = httpx.get(f"http://127.0.0.1:{port}/api/v1/query", params=parameters, timeout=60)
        series = answer.json()["data"]["result"] if answer.status_code == 200 else []
        return [value for each in series if math.isfinite(value := float(each["value"][1]))]

    with demo.chain(tmp_path, {"daemon.catch_up_s": 1e10}, pause_at=demo.start) as chain:
        scraping = (CONFIGS / "prometheus" / "prometheus.yml").read_text()
        scraping = scraping.replace("9464", str(chain.daemon.port)).replace("15s", "1s")
        (tmp_path / "prometheus.yml").write_text(scraping)
        command = [program("prometheus"), f"--web.listen-address=127.0.0.1:{port}"]
        command += [
            f"--config.file={tmp_path}/prometheus.yml",
            f"--storage.tsdb.path={tmp_path}/db",
        ]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as prometheus:
            try:
                until(lambda: listens(port) and values("vlfe_bank_templates"))
                chain.server.faults.pause_at(None)

                def empty():
                    return [query for query in queries if not values(query)]

                until(lambda: not empty(), detail=empty)
            finally:
                prometheus.terminate()
        page = chain.daemon.get("/metrics").text
    assert len(queries) > 20
    promtool("check", "metrics", text=page)
    served = set(re.findall(r"^# TYPE (vlfe_\w+)", page, re.MULTILINE))
    assert set(re.findall(r"vlfe_\w+", rules)) <= served
    manual = (ROOT / "docs" / "reference.md").read_text()
    assert set(re.findall(r"vlfe_\w+", manual)) == served
