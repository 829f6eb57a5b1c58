"""What the page shows, as JSON, and what it may change. One request at a time."""

import contextlib
import threading
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from ...engine import EscutaError
from ...models.evaluation.routing import listed_intents
from ..recording.questions import options_of
from .labels import Labels
from .recordings import Recordings, Row, read_setup
from .replay import NO_INTENT, Replay, Replayer, texts_of, verdict

MAX_GROUPS, MAX_IN_GROUP, MAX_CHANGES = 200, 20, 200  # that are shown at once; the unlabelled come first
MAX_GRAMMARS = 200
MAX_REPLAYED = 20_000
VERDICTS = ("broken", "mended", "lost", "changed", "gained", "same")


def _kind(row: Row) -> str:
    return row.final.cause if row.final.cause in ("match", "no_input") else "no_match"


def _is_chosen(row: Row, day: str, call: str) -> bool:
    return row.time.startswith(day) and call in ("", row.call_id)


class Review:
    def __init__(self, folder: Path, model: str | None = None) -> None:
        if not folder.is_dir():
            raise EscutaError(f"{folder} is not a folder; give the one that was named in serve --record")
        self._recordings, self.labels = Recordings(folder), Labels(folder)
        self._replayer = Replayer(self.labels.path, model)
        self._replay: Replay | None = None
        self._intents: dict[str, set[str]] = {}
        if not (self._recordings.rows() or self.labels.rows()):
            raise EscutaError(f"{folder} has no recordings yet; escuta serve --record {folder} makes them")

    def overview(self, day: str, call: str = "") -> dict[str, Any]:
        """Labelled recordings that have aged out are no fair sample, so they count in no rate."""
        rows, labelled = self._recordings.rows(), self.labels.rows().values()
        counts = defaultdict[str, Counter[str]](Counter)
        for row in rows:
            if _is_chosen(row, day, call):
                counts[row.grammar].update((_kind(row), "total"))
        for row in labelled:
            if _is_chosen(row, day, call):
                counts[row.grammar]["labelled"] += 1
        names = sorted(counts, key=lambda name: (-counts[name]["total"], name))
        return {
            "days": sorted({row.time[:10] for row in (*rows, *labelled)}, reverse=True),
            "grammars": [{"name": name, **counts[name]} for name in names[:MAX_GRAMMARS]],
            "more": max(len(names) - MAX_GRAMMARS, 0),
            "damaged": self._recordings.damaged,
        }

    def grammar(self, name: str) -> dict[str, Any]:
        """As it was last used, with the intents to label by."""
        if not (rows := self._rows(name, "")):
            raise EscutaError("these recordings have aged out")
        setup, key = read_setup(self.labels.path(rows[0].setup)), Path(rows[0].setup).name
        if key not in self._intents:
            self._intents[key] = set()
            with contextlib.suppress(EscutaError):  # an intent can still be typed
                self._intents[key] = listed_intents(options_of(setup["options"]), setup["language"])
        # Typed ones go last, in the order of their first use, so that no key changes its meaning.
        typed = [row.intent for row in self.labels.rows().values() if row.grammar == name]
        intents = dict.fromkeys([*sorted(self._intents[key]), *typed])
        return {
            "texts": texts_of(setup["options"]),
            "threshold": setup["options"].get("reject_threshold"),
            "intents": [intent for intent in intents if intent not in (None, NO_INTENT)],
        }

    def groups(self, name: str, day: str, kind: str, call: str = "") -> dict[str, Any]:
        """By what was heard: the commonest failures first, or the most doubtful matches."""
        labels, groups = self.labels.rows(), defaultdict[str, list[Row]](list)
        rows = [row for row in self._rows(name, day, call) if _kind(row) == kind]
        for row in sorted(rows, key=lambda row: (row.id in labels, row.final.confidence)):
            groups[row.final.heard].append(row)

        def rank(heard: str) -> tuple[bool, float]:
            first = groups[heard][0]
            return first.id in labels, first.final.confidence if kind == "match" else -len(groups[heard])

        shown = [
            {
                "title": heard,
                "count": len(groups[heard]),
                "items": [*map(_item, groups[heard][:MAX_IN_GROUP])],
            }
            for heard in sorted(groups, key=rank)[:MAX_GROUPS]
        ]
        return {"groups": shown, "total": len(rows)}

    def label(self, id: str, text: str | None, intent: str | None, slots: dict[str, str] | None) -> None:
        row = self.labels.rows().get(id) or next(
            (row for row in self._recordings.rows() if row.id == id), None
        )
        if row is None:
            raise EscutaError("this recording has aged out, or was deleted")
        self.labels.save(row.model_copy(update={"text": text, "intent": intent, "slots": slots}))

    def start_replay(self, name: str, day: str, texts: dict[str, str], threshold: float | None) -> None:
        self.stop_replay()
        rows = [
            row for row in self._rows(name, day) if row.final.input == "speech" and _kind(row) != "no_input"
        ]
        self._replay = Replay(rows[:MAX_REPLAYED], texts, threshold)
        threading.Thread(target=self._replayer.run, args=(self._replay,), daemon=True).start()

    def stop_replay(self) -> None:
        if self._replay:
            self._replay.is_cancelled = True

    def replay(self) -> dict[str, Any]:
        """Its progress, and at the end its changes, judged by the labels as they now are."""
        if not (job := self._replay):
            raise EscutaError("no replay has been started")
        progress = {"over": job.is_over, "done": len(job.results), "total": len(job.rows)}
        if not progress["over"] or job.error:
            return progress | {"error": job.error}
        labels, changes = self.labels.rows(), {name: [] for name in VERDICTS}
        for row, before, after in job.results:
            changes[verdict(labels.get(row.id), before, after)].append((row, before, after))
        groups = [
            {
                "title": name,
                "count": len(found),
                "items": [
                    _item(labels.get(row.id) or row) | {"before": before._asdict(), "after": after._asdict()}
                    for row, before, after in found[: 0 if name == "same" else MAX_CHANGES]
                ],
            }
            for name, found in changes.items()
        ]
        matches = [
            sum(bool(old.text) for _, old, _ in job.results),
            sum(bool(new.text) for _, _, new in job.results),
        ]
        return progress | {"groups": groups, "matches": matches, "unreadable": job.unreadable}

    def _rows(self, name: str, day: str, call: str = "") -> list[Row]:
        """The latest first."""
        rows = {row.id: row for row in self._recordings.rows()} | self.labels.rows()
        wanted = [row for row in rows.values() if row.grammar == name and _is_chosen(row, day, call)]
        return sorted(wanted, key=lambda row: (row.time, row.id), reverse=True)


def _item(row: Row) -> dict[str, Any]:
    return row.model_dump(exclude={"setup", "format_version", "grammar", "audio_filepath"}) | {"id": row.id}
