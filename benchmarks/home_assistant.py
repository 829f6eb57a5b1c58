"""Home Assistant's English sentences with 200 names: compile time, speed, and agreement with hassil.

python -m benchmarks.home_assistant CORPORA [--model M]

The speech is the commands of `replies`. The peer is the six-device grammar that they were written for.
"""

import argparse
import json
import time
from collections import Counter
from pathlib import Path
from typing import Any

import hassil
from home_assistant_intents import get_intents

from escuta.engine import Final, Recognizer
from escuta.models import load_model, read_audio
from escuta.models.evaluation.transcription import recognise
from escuta.models.store.files import read_text

from .datasets import add_folders, grammars_folder

RATE, NAMES = 16000, 200
AREAS = [
    "Kitchen",
    "Bedroom",
    "Hall",
    "Living Room",
    "Garage",
    "Office",
    "Bathroom",
    "Porch",
    "Basement",
    "Attic",
    "Dining Room",
    "Nursery",
    "Garden",
    "Guest Room",
    "Laundry",
    "Patio",
    "Den",
    "Study",
    "Pantry",
    "Gym",
]
SPOKEN = {"Fan": "fan", "Heater": "switch", "TV": "media_player", "Front Door": "lock", "Back Door": "lock"}
SPOKEN |= {"Garage Door": "cover"}
IN_EACH_AREA = {"Light": "light", "Lamp 2": "light", "Ceiling Fan": "fan", "Speaker": "media_player"}
IN_EACH_AREA |= {"Thermostat": "climate", "Blinds": "cover", "Plug": "switch", "Humidity": "sensor"}
IN_EACH_AREA |= {"Motion": "binary_sensor", "Evening": "scene"}


def home() -> dict[str, list[Any]]:
    domains = SPOKEN | {f"{area} {thing}": kind for area in AREAS for thing, kind in IN_EACH_AREA.items()}
    names = [
        {"in": name, "out": name, "context": {"domain": domain}}
        for name, domain in list(domains.items())[:NAMES]
    ]
    return {"name": names, "area": AREAS, "floor": ["Upstairs", "Downstairs"]}


def timed(recognizer: Recognizer, clips: list[Any]) -> tuple[list[list[Final]], float]:
    """Each clip's accepted finals, and the times real time."""
    recognizer.warm_up()
    started = time.process_time()
    heard = [[final for final in recognise(recognizer, [clip], RATE) if final.text] for clip in clips]
    return heard, sum(map(len, clips)) / RATE / (time.process_time() - started)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_folders(parser)
    parser.add_argument("--model", default="en")
    arguments = parser.parse_args()
    model, lists, folder = load_model(arguments.model), home(), arguments.corpora / "replies"
    replies = map(json.loads, (folder / "dev.jsonl").read_text("utf-8").splitlines())
    replies = [reply for reply in replies if reply["kind"] in ("plain", "number", "padded")]
    clips = [read_audio(Path(folder, reply["audio_filepath"]), RATE)[0] for reply in replies]
    peer = Recognizer(model, grammar=read_text(grammars_folder(arguments) / "home.gram"))

    started = time.process_time()
    recognizer = Recognizer(model, grammar="builtin:home-assistant", lists=lists)
    print(f"compiled in {time.process_time() - started:.2f} s")
    heard, speed = timed(recognizer, clips)
    print(
        f"{speed:.0f} times real time on {len(clips)} clips; the small grammar, {timed(peer, clips)[1]:.0f}"
    )

    sentences = get_intents("en") or {}
    sentences["lists"] |= {name: {"values": values} for name, values in lists.items()}
    intents = hassil.Intents.from_dict(sentences)

    def by_hassil(text: str) -> tuple[str, dict[str, Any]] | None:
        found = hassil.recognize_best(text, intents, intent_context={"area": "here"}, best_slot_name="name")
        return found and (
            found.intent.name,
            {name: slot.value for name, slot in found.entities.items()},
        )

    finals = [final for accepted in heard for final in accepted]
    same = sum((by_hassil(final.written) or [None])[0] == final.intent for final in finals)
    print(f"hassil finds the same intent in `written` for {same} of {len(finals)} results")
    outcomes = Counter[str]()
    for reply, accepted in zip(replies, heard, strict=True):
        if meant := by_hassil(reply["said"]):
            found = [by_hassil(final.written) or ("", {}) for final in accepted]
            if not found or found == [meant]:
                outcomes["right" if found else "rejected"] += 1
            else:
                same_intent = [intent for intent, _ in found] == [meant[0]]
                outcomes["other slots" if same_intent else "other intent"] += 1
                print(f"  {reply['said']} -> {' / '.join(final.written for final in accepted)}")
    print(f"of {outcomes.total()} clips whose text hassil understands: {dict(outcomes)}")


if __name__ == "__main__":
    main()
