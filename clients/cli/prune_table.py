"""What `escuta prune` tried and chose, as a table or as JSON."""

import json
from pathlib import Path
from typing import Any

from ...models.pruning.sweep import Outcome, Trial
from .messages import printable


def _figures(trial: Trial, before: Trial) -> dict[str, Any]:
    return {
        "gaussians": trial.gaussians,
        "error": trial.error,
        "change_interval": trial.evaluation.word_error_interval(before.evaluation),
        "merit": trial.merit(before),
        "times_real_time": trial.evaluation.times_real_time,
        "thresholds": trial.thresholds,
    }


def print_outcome(outcome: Outcome, out: Path, as_json: bool) -> None:
    before = outcome.before
    chosen = outcome.chosen
    if as_json:
        tried = [_figures(trial, before) for trial in outcome.trials]
        after = chosen and _figures(chosen, before)
        print(json.dumps({"before": _figures(before, before), "trials": tried, "after": after}))
        return
    print(
        f"{'':6} {'Gaussians':>9} {'error':>7} {'change (95%)':>16} {'Fd':>6} {'x real time':>11}  thresholds"
    )
    print(_row("before", before, before))
    for trial in outcome.trials:
        print(_row("after" if chosen and trial.evaluation is chosen.evaluation else "tried", trial, before))
    if chosen:
        saved = 1 - chosen.gaussians / before.gaussians
        print(f"{printable(str(out))}: {chosen.gaussians:,} Gaussians, {saved:.0%} fewer")


def _row(title: str, trial: Trial, before: Trial) -> str:
    figures = _figures(trial, before)
    change = ""
    merit = ""
    if trial is not before and figures["change_interval"]:
        change = " to ".join(f"{100 * end:+.2f}" for end in figures["change_interval"])
        merit = f"{100 * figures['merit']:+.2f}"
    thresholds = ", ".join(f"{name} {value:.4g}" for name, value in trial.thresholds.items())
    speed = figures["times_real_time"] or 0
    row = f"{title:6} {trial.gaussians:9,} {trial.error:7.2%} {change:>16} {merit:>6} {speed:11,.0f}"
    return f"{row}  {thresholds}".rstrip()
