"""How many dictated phone numbers and amounts come out in the right figures, and what writing them costs.

python -m benchmarks.written_form CORPORA
"""

import argparse
import json
import re
import time
from collections import Counter
from decimal import Decimal
from pathlib import Path

from escuta.engine import Final, Recognizer
from escuta.engine.languages.language import language_of
from escuta.engine.languages.normalise import normalise
from escuta.models import load_model
from escuta.models.corpus.audio import read_audio


def is_right(written: str, slots: dict[str, str]) -> bool:
    """A phone number may be in several groups. An amount must be the only figure."""
    if "phone" in slots:
        return re.sub(r"\D", "", written) == slots["phone"]
    figures = re.findall(r"(\d[\d,]*(?:\.\d+)?)( cents)?", written)
    amounts = [Decimal(figure.replace(",", "")) / (100 if cents else 1) for figure, cents in figures]
    return amounts == [Decimal(re.sub("[A-Z]", "", slots["currency"]))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path)
    folder = parser.parse_args().corpora / "callers"
    rows = [json.loads(line) for line in (folder / "dev.jsonl").read_text("utf-8").splitlines()]
    recognizer, writer = Recognizer(load_model("en"), partials=False), language_of("en").writer
    assert writer
    recognizer.task.warm_up()
    counts, decoding, writing = Counter[tuple[str, str]](), 0.0, 0.0
    for row in (row for row in rows if row["kind"] in ("phone", "amount")):
        samples, rate = read_audio(folder / row["audio_filepath"], 16000)
        started, stream = time.process_time(), recognizer.stream(rate)
        finals = [event for event in stream.feed(samples) + stream.finish() if isinstance(event, Final)]
        decoded = time.process_time()
        type(writer.numbers).spelled.cache_clear()
        for final in finals:
            writer.write(final.text.split())
        decoding, writing = decoding + decoded - started, writing + time.process_time() - decoded
        counts[row["kind"], "clips"] += 1
        counts[row["kind"], "dictated"] += is_right(" ".join(final.written for final in finals), row["slots"])
        counts[row["kind"], "said"] += is_right(writer.write(normalise(row["said"], "en")), row["slots"])
    for kind in ("phone", "amount"):
        clips, dictated, said = (counts[kind, name] for name in ("clips", "dictated", "said"))
        print(f"{kind}: {dictated} of {clips} right in dictation; {said} from the words that were said")
    print(f"writing takes {writing / decoding:.2%} of dictation's time")


if __name__ == "__main__":
    main()
