"""The installed command, run as a user would."""

import json
import subprocess
import sys

from tests.support.needs import ROOT

COMMAND = (sys.executable, "-m", "monitor")


def run(*arguments, status=0):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, cwd=ROOT, timeout=600
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def exported(state, *options):
    lines = run("events", "--state", state, "--format", "jsonl", *options).stdout.splitlines()
    return [json.loads(line) for line in lines]
