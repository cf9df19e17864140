"""The benchmarks still run, at toy sizes. No time is judged here."""

import math

from benchmarks import kernels, speed
from benchmarks.commands import run_command
from benchmarks.evidence import coverage
from benchmarks.machine import describe_machine
from benchmarks.plot import plot_speed
from tests.runs import quietly, write_files


def test_the_speed_suite_measures_and_plots(tmp_path):
    path = write_files(tmp_path)
    found, whole = kernels.measure(path, shorten=40), run_command(path, tmp_path / "out", cache=tmp_path / "cache")
    assert set(found["gibbs"]["blocks_ms"]) > {"effects", "latent"}
    assert all(math.isfinite(found[name]["ess_per_second"]) for name in ("baseline", "gibbs", "collapsed"))
    assert (whole["people"], whole["replicates"]) == (800, 8)
    results = {
        "machine": describe_machine(),
        "analysis": "toy",
        "kernels": found,
        "whole": {"first": [whole], "cached": [whole]},
        "growth": {axis: [whole | {"size": 1}, whole | {"size": 10}] for axis in speed.SIZES},
    }
    plot_speed(results, tmp_path / "speed.png")
    assert (tmp_path / "speed.png").read_bytes().startswith(b"\x89PNG")


def test_intervals_cover_the_truth_in_a_few_surveys(monkeypatch, tmp_path):
    monkeypatch.setattr(coverage, "N_SURVEYS", 6)
    found = quietly(coverage.evidence, None, tmp_path)
    assert (found["converged"], found["cells"]) == (6, 40)
    assert found["mean_coverage"] > 0.8
