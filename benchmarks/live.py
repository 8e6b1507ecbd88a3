"""The daemon's memory, latency and processor use on the simulated reference load.

python -m benchmarks.live FOLDER [--days 30] [--events 40] [--real-time-s 600]

Playback, the daemon and mosquitto run on loopback. FOLDER keeps the records between runs.
"""

import argparse
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import httpx
import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.reference import START, Load
from monitor.config.loading import load_config
from monitor.core.times import DAY_S
from monitor.templates.storage import FILE_NAME as BANK_FILE
from tests.support.live import Inbox, Mosquitto, free_port, listens, subscriber, until
from tests.support.playback import RunningPlayback, playback

# Data time released at once while latency is measured: about one long-period record.
STEP_S = 25
WARM_S = 8 * 3600


@dataclass
class Rig:
    server: RunningPlayback
    inbox: Inbox
    pid: int
    http: httpx.Client

    def metric(self, name: str) -> float:
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        return sum(s.value for family in families for s in family.samples if s.name == name)

    @property
    def searched(self) -> float:
        return self.metric("vlfe_engine_data_timestamp_seconds")

    def megabytes(self, field: str) -> float:
        lines = Path(f"/proc/{self.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6

    def go_to(self, data_time: float) -> None:
        self.server.skip_to(data_time)
        until(lambda: self.searched > data_time - 900, timeout_s=3600)


@contextmanager
def rig(load: Load, case: Path, name: str, **options: float | None) -> Iterator[Rig]:
    """The first daemon builds the bank, as on a first start; the others take it over."""
    folder, config = case.parent / "runs" / name, load_config(case)
    (state := folder / "state").mkdir(parents=True)
    for bank in case.parent.glob(f"runs/memory/state/{BANK_FILE}"):
        shutil.copy(bank, state)
    pause_at, port = options.pop("pause_at", None), free_port()
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        inbox = stack.enter_context(subscriber(broker))
        patterns = [*config.patterns, *config.p_channels]
        server = stack.enter_context(playback(load, patterns, memory_s=DAY_S, **options))
        server.faults.pause_at(pause_at)
        command = [sys.executable, "-m", "monitor", "run", str(case), "--state", str(state)]
        command += [f"--set=seedlink={server.seedlink}", f"--set=mqtt.url={broker.url}"]
        command += [f"--set=http.listen=127.0.0.1:{port}"]
        log = stack.enter_context((folder / "log").open("w"))
        daemon = stack.enter_context(subprocess.Popen(command, stderr=log))
        stack.callback(daemon.terminate)
        http = stack.enter_context(httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60))
        until(lambda: listens(port) and http.get("/readyz").is_success, timeout_s=3600)
        yield Rig(server, inbox, daemon.pid, http)


def memory(load: Load, case: Path) -> None:
    with rig(load, case, "memory") as live:
        began, samples = time.monotonic(), []
        while (searched := live.searched) < load.span.end - 900:
            samples.append(((searched - START) / DAY_S, live.megabytes("VmRSS")))
            time.sleep(0.5)
        took_s, templates = time.monotonic() - began, live.metric("vlfe_bank_templates")
        with (case.parent / "templates.csv").open("r+") as listed:
            whole = listed.read()
            try:
                listed.truncate(whole.rindex("\n", 0, -1) + 1)
                os.kill(live.pid, signal.SIGHUP)
                until(lambda: live.metric("vlfe_reloads_total"), timeout_s=3600)
            finally:
                listed.seek(0)
                listed.write(whole)
        days, sizes = np.array(samples).T
        fifths = (sizes[days // (load.days / 5) == n] for n in range(5))
        print(
            f"{load.days} days, {templates:.0f} templates and "
            f"{live.metric('vlfe_seedlink_records_total'):.0f} records "
            f"in {took_s:.0f} s\n"
            f"  resident MB in each fifth: {', '.join(f'{np.median(s):.0f}' for s in fifths)}; "
            f"after a reload with a changed bank {live.megabytes('VmRSS'):.0f}; "
            f"peak, with the building of both banks, {live.megabytes('VmHWM'):.0f}\n"
            f"  catalogue with journal: {live.metric('vlfe_catalogue_bytes') / 1e6:.0f} MB"
        )


def latency(load: Load, case: Path, events: int) -> None:
    """From the release of a record to the subscriber, so playback's own time counts too."""
    origins = [source.quake.time for source in load.events if source.quake.time > START + WARM_S]
    # Playback, in this process, stalls while it simulates the next six hours.
    origins = [origin for origin in origins if 600 < origin % (6 * 3600) < 6 * 3600 - 1800]
    waits_s, stages = [], {"first alert": {}, "confirmed": {}}
    with rig(load, case, "latency", pause_at=START) as live:
        for origin in origins[:events]:
            live.server.faults.pause_at(origin)
            until(lambda origin=origin: live.searched > origin - 900, timeout_s=3600)
            time.sleep(0.5)
            for after_s in range(STEP_S, 1200, STEP_S):
                seen, released = len(live.inbox.messages), time.monotonic()
                live.server.faults.pause_at(origin + after_s)
                time.sleep(0.12)
                # A scrape waits for the engine's step, so a slow answer is not missed.
                until(lambda: not live.metric("vlfe_outbox_messages"))
                for message in live.inbox.messages[seen:]:
                    waits_s.append(message.timestamp - released)
                    alert = json.loads(message.payload)
                    if abs(datetime.fromisoformat(alert["time"]).timestamp() - origin) < 240:
                        stages["first alert"].setdefault(origin, after_s)
                        if alert["status"] == "confirmed":
                            stages["confirmed"].setdefault(origin, after_s)
    p50, p99, most = np.percentile(waits_s, [50, 99, 100]) * 1000
    print(f"record to subscriber, {len(waits_s)} alerts: median {p50:.0f} ms, ", end="")
    print(f"99th percentile {p99:.0f} ms, longest {most:.0f} ms")
    for stage, times in stages.items():
        low, middle, high = np.percentile(list(times.values()), [0, 50, 100]) / 60
        print(f"  origin to {stage}, {len(times)} events: {middle:.1f} min ({low:.1f}-{high:.1f})")


def processor(load: Load, case: Path, seconds: float) -> None:
    """At real-time rate, with the P channel streamed and a scrape every 15 s."""
    with rig(load, case, "processor", speed=1) as live:
        live.go_to(START + WARM_S)
        time.sleep(seconds / 5)
        began, used_s = time.monotonic(), live.metric("process_cpu_seconds_total")
        while time.monotonic() - began < seconds:
            time.sleep(15)
            share = (live.metric("process_cpu_seconds_total") - used_s) / (time.monotonic() - began)
        print(f"at real-time rate for {seconds:.0f} s: {share:.2%} of a core")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--events", type=int, default=40, help="0 leaves latency out")
    parser.add_argument("--real-time-s", type=float, default=600, help="0 leaves it out")
    arguments = parser.parse_args()
    # Three of these templates are unusable, which leaves the paper's 361.
    load = Load(days=arguments.days, template_count=364, events_per_day=6, mw_range=(4.2, 5.3))
    case = load.write(arguments.folder / f"{load.days}-days")
    shutil.rmtree(case.parent / "runs", ignore_errors=True)
    memory(load, case)
    if arguments.events:
        latency(load, case, arguments.events)
    if arguments.real_time_s:
        processor(load, case, arguments.real_time_s)


if __name__ == "__main__":
    main()
