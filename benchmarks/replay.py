"""The whole `replay` process on the reference load, beside other correlators on the same data.

    python -m benchmarks.replay FOLDER [--days 365] [--templates 361] [--peer-python PYTHON]
    python -m benchmarks.replay FOLDER [--days 365] [--templates 361] --scaling | --profile

FOLDER keeps the generated records between runs: about 1.7 MB a day. PYTHON is an interpreter that
has EQcorrscan; `make benchmark` makes one.
"""

import argparse
import cProfile
import json
import os
import pstats
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks.reference import START, Load
from benchmarks.scoring import score
from monitor.catalogue.store import Store
from monitor.catalogue.store.database import FILE_NAME
from monitor.conditioning.filters import bandpass
from monitor.config.loading import load_config
from monitor.core.times import DAY_S, Span, iso
from monitor.runtime.bank.building import current_bank
from monitor.runtime.bank.sampling import conditioned
from monitor.runtime.batch.workers import available_cores
from monitor.runtime.inputs.region import open_region
from monitor.runtime.memory import favour_speed
from monitor.runtime.replay import replay
from monitor.sources.miniseed import decode


@dataclass(frozen=True)
class Run:
    seconds: float
    processor_s: float
    # The greatest resident size of any one process.
    peak_mb: float

    def per_day(self, days: int) -> tuple[float, float]:
        return self.seconds / days, self.processor_s / days


def command(*arguments: object) -> Run:
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "monitor", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"vlfe-monitor {' '.join(map(str, arguments))} failed")
    return Run(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def timed_replay(case: Path, *options: str, state: str = "state", repeats: int = 1) -> Run:
    """The best of some runs into an empty catalogue, with the bank built."""
    folder, runs = case.parent / state, []
    command("replay", case, "--state", folder, *options, "--end", iso(START + 8 * DAY_S))
    for _ in range(repeats):
        for path in folder.glob(f"{FILE_NAME}*"):
            path.unlink()
        runs.append(command("replay", case, "--state", folder, *options))
    return min(runs, key=lambda run: run.seconds)


def peers(case: Path, python: str, repeats: int) -> dict[str, tuple[float, float]]:
    """Clock and processor seconds for a day, on the paper's templates and conditioned samples."""
    region = open_region(load_config(case, ["detection.profile=paper"]), case.parent / "paper")
    region.state.mkdir(exist_ok=True)
    bank, day = current_bank(region, workers=available_cores()), Span(START, START + DAY_S)
    arrays = case.parent / "peer-input.npz"
    rings = conditioned(region, bank.band_hz, day)
    np.savez(
        arrays,
        records=np.concatenate([ring.read(int(day.start), int(day.end)) for ring in rings]),
        templates=np.array([np.nan_to_num(t.windows).reshape(9, -1) for t in bank.templates]),
    )
    script = Path(__file__).with_name("peers.py")
    done = subprocess.run(
        [python, script, arrays, str(available_cores()), str(repeats)],
        capture_output=True,
        check=True,
    )
    return dict(json.loads(done.stdout))


def decoding_and_filtering(case: Path) -> tuple[float, float]:
    """Seconds for a day's nine files on one core, with nothing else done."""
    files = sorted(case.parent.glob("waveforms/2024/*/*/LH?.D/*.2024.0[0-2]?"))
    began, used, days = time.perf_counter(), time.process_time(), len(files) / 9
    for path in files:
        for segment in decode(path.read_bytes(), path.name):
            signal.sosfilt(bandpass((0.0125, 0.03)), segment.samples)
    return (time.perf_counter() - began) / days, (time.process_time() - used) / days


def compare(load: Load, case: Path, python: str, repeats: int) -> None:
    ours = timed_replay(case, repeats=repeats)
    with Store(case.parent / "state", read_only=True) as store:
        result = score(list(store.events()), [s.quake for s in load.events])
    print(
        f"{load.days} days on {available_cores()} cores: {ours.seconds:.1f} s, "
        f"{ours.processor_s:.1f} s of processor, load average {os.getloadavg()[0]:.1f}, "
        f"{ours.peak_mb:.0f} MB; {len(result.pairs)} of {len(load.events)} simulated events "
        f"found, {len(result.false)} false"
    )
    own_s, own_processor_s = ours.per_day(load.days)

    def show(name: str, seconds: float, processor_s: float) -> None:
        print(
            f"{name:42}{1000 * seconds:9.1f} ms a day{seconds / own_s:8.2f} times ours; processor"
            f"{1000 * processor_s:9.1f} ms{processor_s / own_processor_s:8.2f} times ours",
            flush=True,
        )

    show("vlfe-monitor replay, whole process", own_s, own_processor_s)
    for name, times in peers(case, python, repeats).items():
        show(name, *times)
    show("decoding and filtering alone, one core", *decoding_and_filtering(case))
    paper = timed_replay(case, "--set=detection.profile=paper", state="paper")
    show("vlfe-monitor replay, paper profile", *paper.per_day(load.days))
    exhaustive = timed_replay(case, "--set=detection.screen=false")
    show("vlfe-monitor replay, no screen", *exhaustive.per_day(load.days))


def scaling(folder: Path, base: Load) -> None:
    loads = {
        "base": base,
        "10 times the templates": replace(base, template_count=10 * base.template_count),
        "10 times the stations": replace(base, station_count=10 * base.station_count),
        "10 times the events": replace(base, events_per_day=10 * base.events_per_day),
        "10 times the days": replace(base, days=10 * base.days),
    }
    for name, load in loads.items():
        run = timed_replay(written(load, folder))
        cost = f"{run.seconds:8.1f} s{run.processor_s:8.1f} s of processor{run.peak_mb:6.0f} MB"
        print(f"{name:25}{load.days:6} days{cost}", flush=True)


def profile(case: Path) -> None:
    """Where one process spends its time."""
    favour_speed()
    profiler = cProfile.Profile()
    profiler.runcall(replay, load_config(case, ["replay.workers=1"]), case.parent / "state")
    pstats.Stats(profiler).sort_stats("cumtime").print_stats("monitor/", 45)


def written(load: Load, folder: Path) -> Path:
    name = f"{load.days}d-{load.template_count}t-{load.station_count}s-{load.events_per_day:g}e"
    return load.write(folder / name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--templates", type=int, default=361)
    parser.add_argument("--repeats", type=int, default=3, help="the fastest run counts")
    parser.add_argument("--peer-python", default=sys.executable)
    parser.add_argument("--scaling", action="store_true", help="grow the load tenfold instead")
    parser.add_argument("--profile", action="store_true", help="profile one process instead")
    options = parser.parse_args()
    load = Load(days=options.days, template_count=options.templates)
    if options.scaling:
        scaling(options.folder, load)
    elif options.profile:
        profile(written(load, options.folder))
    else:
        compare(load, written(load, options.folder), options.peer_python, options.repeats)


if __name__ == "__main__":
    main()
