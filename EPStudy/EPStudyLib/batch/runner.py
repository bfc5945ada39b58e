"""Runs each study in a process of its own, so that not even a crash stops the others."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from EPStudyLib.batch.manifest import Entry
from EPStudyLib.errors import InputError
from EPStudyLib.io.patient_lists import tidy_table, with_own_columns
from EPStudyLib.io.staging import staged_file
from EPStudyLib.io.tables import read_table, write_csv
from EPStudyLib.notices import Severity
from EPStudyLib.parent import PARENT_VARIABLE
from EPStudyLib.progress import Progress, silent

DONE, SKIPPED, BAD_INPUT, CRASHED = "done", "skipped", "bad input", "crashed"
_CONNECT_TIMEOUT_S = 20


@dataclass(frozen=True)
class Outcome:
    entry: Entry
    status: str
    message: str = ""
    seconds: float = np.nan

    @property
    def succeeded(self) -> bool:
        return self.status in (DONE, SKIPPED)


def run_batch(
    entries: Sequence[Entry],
    output: Path,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> list[Outcome]:
    """Write a result folder for each study, and keep `outcomes.csv` up to date as they finish.

    At the end, `segments.csv` has a row for each study and segment.
    """
    output = output.resolve()
    for path in (output / "outcomes.csv", output / "segments.csv"):
        if path.exists() and not (output / "logs").is_dir():
            raise InputError("No batch wrote this file.", path, "Name another output folder.")
    try:
        (output / "logs").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder cannot be made ({error.strerror}).", output, "Name another.") from error
    outcomes = {entry.folder: Outcome(entry, "not run") for entry in entries}
    for count, outcome in enumerate(_run_all(entries, output, jobs, scheduler, force), start=1):
        outcomes[outcome.entry.folder] = outcome
        _write_outcomes(list(outcomes.values()), output)
        progress(count / len(entries), f"{outcome.entry.name}: {outcome.status} ({count} of {len(entries)})")
    _write_segments(list(outcomes.values()), output)
    return list(outcomes.values())


def _run_all(
    entries: Sequence[Entry], output: Path, jobs: int, scheduler: str | None, force: bool
) -> Iterator[Outcome]:
    if scheduler is None:
        from joblib import Parallel, delayed

        parallel = Parallel(jobs, prefer="threads", batch_size=1, return_as="generator_unordered")
        yield from parallel(delayed(_run_study)(entry, output, force) for entry in entries)
        return
    from distributed import Client, as_completed

    with ExitStack() as stack:
        try:
            client = stack.enter_context(Client(scheduler, timeout=_CONNECT_TIMEOUT_S))
        except (OSError, ValueError) as error:
            cause = f"No Dask scheduler answers at {scheduler}."
            raise InputError(cause, remedy="Check --scheduler, or leave it out to run here.") from error
        futures = {client.submit(_run_study, entry, output, force, pure=False): entry for entry in entries}
        for future in as_completed(futures):
            failure = future.exception()
            yield Outcome(futures[future], CRASHED, repr(failure)) if failure else future.result()


def _run_study(entry: Entry, output: Path, force: bool) -> Outcome:
    if entry.problem:
        return Outcome(entry, BAD_INPUT, entry.problem)
    target, note = output / entry.folder, output / "logs" / f"{entry.folder}.json"
    request = json.dumps(entry.arguments)
    if (target / "summary.json").exists() and not force:
        if note.exists() and note.read_text("utf-8") == request:
            return Outcome(entry, SKIPPED)
        return Outcome(entry, BAD_INPUT, "Its result was made with other settings. Replace it with --force.")
    # If we are killed just as the result appears, it must not pass for that of an earlier request.
    earlier = note.read_text("utf-8") if note.exists() else ""
    note.write_text("" if target.exists() and earlier != request else request, "utf-8")
    started = time.perf_counter()
    command = [sys.executable, "-m", "EPStudyLib", *entry.arguments, "-o", str(target)]
    if force:
        command.append("--force")
    environment = os.environ | {PARENT_VARIABLE: str(os.getpid())}
    child = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, check=False, env=environment
    )
    seconds, log = time.perf_counter() - started, child.stderr.decode(errors="replace")
    note.with_suffix(".log").write_text(log, "utf-8")
    note.write_text(request if child.returncode == 0 else earlier, "utf-8")
    if child.returncode == 0:
        return Outcome(entry, DONE, seconds=seconds)
    if child.returncode == 2:
        return Outcome(entry, BAD_INPUT, log.strip().rpartition("\n")[2].removeprefix("epmap: "), seconds)
    return Outcome(entry, CRASHED, f"Exit status {child.returncode}; see logs/{entry.folder}.log.", seconds)


def _write_outcomes(outcomes: Sequence[Outcome], output: Path) -> None:
    summaries = [_summary(outcome, output) for outcome in outcomes]
    columns = {
        "name": np.array([outcome.entry.name for outcome in outcomes]),
        "status": np.array([outcome.status for outcome in outcomes]),
        "message": np.array([outcome.message for outcome in outcomes]),
        "folder": np.array([outcome.entry.folder if outcome.succeeded else "" for outcome in outcomes]),
        "seconds": np.round([outcome.seconds for outcome in outcomes], 1),
        "faults": np.array([_codes(summary, Severity.FAULT) for summary in summaries]),
        "doubts": np.array([_codes(summary, Severity.DOUBT) for summary in summaries]),
        "warnings": np.array([" ".join(summary.get("warnings", [])) for summary in summaries]),
    }
    numbers = [_numbers(summary) for summary in summaries]
    for key in dict.fromkeys(key for found in numbers for key in found if key not in columns):
        columns[key] = np.array([found.get(key, np.nan) for found in numbers], float)
    with staged_file(output / "outcomes.csv") as draft:
        write_csv(with_own_columns(columns, [outcome.entry.own for outcome in outcomes]), draft)


def _write_segments(outcomes: Sequence[Outcome], output: Path) -> None:
    tables, entries = [], []
    for outcome in outcomes:
        if outcome.succeeded and (path := output / outcome.entry.folder / "segments.csv").exists():
            chamber = np.full(17, _summary(outcome, output).get("chamber") or "")
            tables.append({"chamber": chamber} | read_table(path).columns())
            entries.append(outcome.entry)
    if not tables:
        (output / "segments.csv").unlink(missing_ok=True)
        return
    with staged_file(output / "segments.csv") as draft:
        write_csv(tidy_table(tables, [own.name for own in entries], [own.own for own in entries]), draft)


def _numbers(summary: dict[str, Any]) -> dict[str, float]:
    """With those of each group, such as `areas.scar_cm2`."""
    groups = {group: own for group, own in summary.items() if isinstance(own, dict)}
    values = summary | {f"{group}.{key}": own for group in groups for key, own in groups[group].items()}
    return {key: own for key, own in values.items() if isinstance(own, int | float)}


def _codes(summary: dict[str, Any], severity: Severity) -> str:
    codes = [notice["code"] for notice in summary.get("notices", []) if notice["severity"] == severity]
    return " ".join(dict.fromkeys(codes))


def _summary(outcome: Outcome, output: Path) -> dict[str, Any]:
    path = output / outcome.entry.folder / "summary.json"
    return json.loads(path.read_text("utf-8")) if outcome.succeeded else {}
