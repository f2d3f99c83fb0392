"""A benchmark's figures, as JSON and as tables."""

import json
import os
from dataclasses import dataclass
from html import escape
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd

from hopline.runs.destinations import check_file, stored_json
from hopline.support.arguments import as_path
from hopline.support.atomic import atomic_file

FORMAT_VERSION = 1
Record = dict[str, Any]
# For each table, its columns: a title, a format and a factor.
_SHOWN: dict[str, dict[str, tuple[str, str, float]]] = {
    "Throughput": {
        "nodes": ("nodes", ",.0f", 1),
        "vehicles": ("vehicles", ",.0f", 1),
        "requests": ("requests", ",.0f", 1),
        "served_share": ("served", ".1%", 1),
        "threads": ("threads", ".0f", 1),
        "requests_per_second": ("per second", ",.0f", 1),
        "requests_per_sweep": ("per sweep", ",.2f", 1),
        "speed_ratio": ("speed ratio", "#.3g", 1),
        "spread": ("spread", ".0%", 1),
    },
    "Time": {
        "start_s": ("start s", ",.2f", 1),
        "wall_s": ("wall s", ",.2f", 1),
        "dispatch_s": ("dispatch s", ",.3f", 1),
        "move_s": ("move s", ",.3f", 1),
        "search_s": ("search s", ",.3f", 1),
        "commit_s": ("commit s", ",.3f", 1),
        "batch_p50_s": ("batch p50 ms", ",.2f", 1000),
        "batch_p99_s": ("batch p99 ms", ",.2f", 1000),
    },
    "Pruning and memory": {
        "pruned_share": ("vehicles pruned", ".1%", 1),
        "distance_lookups_per_request": ("look-ups / request", ",.0f", 1),
        "transfers_tried_per_request": ("transfers / request", ",.1f", 1),
        "peak_memory_mb": ("peak MB", ",.0f", 1),
        "tables_mb": ("tables MB", ",.1f", 1),
    },
}


def with_figures(record: Record) -> Record:
    """Add the medians over the repeats, and the rates that follow from them."""
    repeats, requests, pruning = record["repeats"], record["requests"], record.get("pruning", {})
    figures = {key: median(repeat[key] for repeat in repeats) for key in repeats[0]}
    times = [repeat["dispatch_s"] for repeat in repeats]
    figures["spread"] = (max(times) - min(times)) / median(times) if len(times) > 1 else None
    figures["requests_per_second"] = requests / figures["dispatch_s"]
    # Each repeat has its own yardstick, since a machine's speed drifts.
    per_sweep = (requests * repeat["dijkstra_s"] / repeat["dispatch_s"] for repeat in repeats)
    figures["requests_per_sweep"] = median(per_sweep)
    if (pairs := pruning.get("request_vehicle_pairs")) and "vehicles_examined" in pruning:
        # A vehicle counts again whenever a search is repeated.
        figures["pruned_share"] = max(1 - pruning["vehicles_examined"] / pairs, 0)
    figures |= {f"{name}_per_request": count / requests for name, count in pruning.items()}
    return record | figures


def is_benchmark(path: Path) -> bool:
    return stored_json(path, "cases").get("kind") == "bench"


@dataclass(frozen=True, eq=False, repr=False)
class Benchmark:
    """A record for each case, the machine, and the checks that failed."""

    cases: list[Record]
    hardware: dict[str, Any]
    problems: list[str]

    @property
    def table(self) -> pd.DataFrame:
        """A row per case, with the medians over its repeats."""
        flat = [{k: v for k, v in c.items() if not isinstance(v, list | dict)} for c in self.cases]
        return pd.DataFrame(flat)

    def to_json(self) -> str:
        about = {"format_version": FORMAT_VERSION, "kind": "bench", "hardware": self.hardware}
        return json.dumps({**about, "cases": self.cases, "problems": self.problems}, indent=2)

    def save(self, path: str | os.PathLike[str]) -> Path:
        path = as_path("path", path)
        check_file(path, "a benchmark", is_benchmark, overwrite=True)
        with atomic_file(path) as draft:
            draft.write_text(self.to_json() + "\n", encoding="utf-8")
        return path

    def __repr__(self) -> str:
        return f"<Benchmark: {len(self.cases)} cases on {machine_line(self)}>"

    def _repr_html_(self) -> str:
        parts = [f"<h4>{name}</h4>{t.to_html(index=False)}" for name, t in shown(self).items()]
        lines = (f"<p>{escape(line)}</p>" for line in (machine_line(self), *self.problems))
        return "".join([*parts, *lines])


def machine_line(benchmark: Benchmark) -> str:
    machine = benchmark.hardware
    gpus = dict.fromkeys(case["gpu"] for case in benchmark.cases if case.get("gpu"))
    memory = [f"{machine['memory_gb']:g} GB"] if machine["memory_gb"] else []
    parts = [f"{machine['cores']} cores of {machine['cpu']} ({machine['architecture']})", *gpus]
    versions = (f"{name} {machine[name]}" for name in ("hopline", "python", "numba", "scipy"))
    return f"{', '.join([*parts, *memory, machine['system']])}; {', '.join(versions)}"


def shown(benchmark: Benchmark) -> dict[str, pd.DataFrame]:
    """The tables for people, by title."""

    def row(case: Record, columns: dict[str, tuple[str, str, float]]) -> dict[str, str]:
        return {"case": case["case"]} | {
            title: "" if case.get(key) is None else format(case[key] * factor, form)
            for key, (title, form, factor) in columns.items()
        }

    return {
        name: pd.DataFrame([row(case, columns) for case in benchmark.cases])
        for name, columns in _SHOWN.items()
        if benchmark.cases
    }
