"""Timing the whole command, as a user runs it."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from jaxdiet import Simulation
from jaxdiet._tables import write_csv


def run_command(analysis: Path, out: Path, *flags: str, cache: Path | None = None) -> dict[str, Any]:
    """Wall time, processor time and peak memory of one `jaxdiet run`, with what it says of itself."""
    command = [sys.executable, "-m", "jaxdiet", "run", str(analysis), "--out", str(out), "--quiet", *flags]
    environment = os.environ | ({"JAX_COMPILATION_CACHE_DIR": str(cache)} if cache else {})
    with tempfile.TemporaryFile() as log:
        started = time.perf_counter()
        process = subprocess.Popen(command + ([] if cache else ["--no-cache"]), env=environment, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            raise RuntimeError(f"{' '.join(command)} failed:\n{log.read().decode()}")
    info = json.loads((out / "run.json").read_text(encoding="utf-8"))
    return {
        "wall_s": wall,
        "cpu_s": usage.ru_utime + usage.ru_stime,
        "peak_mb": usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10),
        "people": info["sample"]["people"],
        "replicates": info["design"]["replicates"],
        **{key: info[key] for key in ("seed", "converged", "sweeps", "timings", "device")},
    }


def to_toml(tables: dict[str, Any]) -> str:
    def inline(value: Any) -> str:
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{json.dumps(key)} = {inline(item)}" for key, item in value.items()) + " }"
        return json.dumps(value)

    return "".join(f"{name} = {inline(table)}\n" for name, table in tables.items())


def write_survey(survey: Simulation, folder: Path, **changes: dict[str, Any]) -> Path:
    """Write a simulated survey and its analysis, with some keys changed, and return the latter's path."""
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(survey.recalls.round(5), folder / "recalls.csv")
    tables = dict(survey.analysis)
    for name, table in [*changes.items(), ("data", {"file": "recalls.csv"})]:
        tables[name] = tables.get(name, {}) | table
    (folder / "analysis.toml").write_text(to_toml(tables), encoding="utf-8")
    return folder / "analysis.toml"
