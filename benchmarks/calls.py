"""Whole calls to a bank over the websocket, at 8 kHz: how many get through, and how many with a wrong value.

python -m benchmarks.calls CORPORA SPEECH BANK.yaml [--calls N]

A call is a real opening request, a birth date, a phone or card number, a spelled name, an amount, and yes or
no. Each answer is drawn from the test sets. Nobody was recorded twice, so a second or third try is another
recording for the same question, by the same speaker if there is one. A real repeat may fail again more often.
"""

import argparse
import random
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from escuta.clients import connect
from escuta.clients.remote import RemoteStream
from escuta.engine import Final
from escuta.models.corpus.calls import RATE
from escuta.models.store.files import read_text

from .details import Detail, an4, rows_of, synthetic
from .local_server import Server
from .measuring import print_heading, print_row

TRIES = 3
QUIET_SECONDS = 0.3, 3.0  # before an answer, and after it, so that the server finds its end

Questions = Mapping[str, Sequence[Detail]]


def questions_of(corpora: Path, speech: Path, bank: str) -> Questions:
    requests = [
        Detail(row["intent"], bank, row["path"], row["intent"])
        for row in rows_of(speech / "calls" / "dev.jsonl")
        if f"\n  {row['intent']}:" in bank
    ]
    details = [*synthetic(corpora, "callers"), *an4(corpora), *synthetic(corpora, "replies")]
    details = [detail for detail in details if detail.right and not detail.kind.startswith("pt-")]
    return {
        "request": requests,
        "birth date": [detail for detail in details if detail.kind == "birth"],
        "phone or card": [detail for detail in details if detail.kind in ("phone", "card")],
        "name": [detail for detail in details if detail.kind == "letters"],
        "amount": [detail for detail in details if detail.grammar.endswith("currency")],
        "yes or no": [detail for detail in details if detail.kind == "answer"],
    }


def tries_at(answers: Sequence[Detail], chance: random.Random) -> list[Detail]:
    first = chance.choice(answers)
    others = [other for other in answers if other is not first and other.kind == first.kind]
    chance.shuffle(others)
    return [first, *sorted(others, key=lambda other: other.speaker != first.speaker)][:TRIES]


def call(questions: Questions, ask: Callable[[Detail], str], chance: random.Random) -> dict[str, list[str]]:
    """The outcome of each try at each question. A rejected answer is asked for again; a wrong one is not."""
    outcomes: dict[str, list[str]] = {}
    for name, answers in questions.items():
        for answer in tries_at(answers, chance):
            outcomes.setdefault(name, []).append(ask(answer))
            if outcomes[name][-1] != "rejected":
                break
    return outcomes


def shares(calls: Sequence[Sequence[Sequence[str]]]) -> list[float]:
    """Completed first time, completed within the tries, and with any wrong value."""
    counts = Counter[int]()
    for questions in calls:
        counts[0] += all(tries[0] == "right" for tries in questions)
        counts[1] += all(tries[-1] == "right" for tries in questions)
        counts[2] += any(tries[-1] == "wrong" for tries in questions)
    return [counts[column] / len(calls) for column in range(3)]


def _ask(stream: RemoteStream, answer: Detail) -> str:
    stream.configure(grammar=answer.grammar)
    samples = np.pad(answer.samples(), [round(seconds * RATE) for seconds in QUIET_SECONDS])
    events = [*stream.feed(samples), *stream.flush()]
    return answer.outcome([event for event in events if isinstance(event, Final)])


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.calls", description=__doc__)
    for name in ("corpora", "speech", "bank"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--model", default="en")
    parser.add_argument("--second-pass", metavar="MODEL")
    parser.add_argument("--calls", type=int, default=200)
    arguments = parser.parse_args()
    questions = questions_of(arguments.corpora, arguments.speech, read_text(arguments.bank))
    calls = []
    # The audio comes faster than real time, so no wait for an endpoint hides the large model's time.
    flags = (
        ("--second-pass", arguments.second_pass, "--second-pass-wait", 20) if arguments.second_pass else ()
    )
    with Server("--model", arguments.model, *flags) as server:
        for number in range(arguments.calls):
            with connect(server.ws, sample_rate=RATE, partials=False) as stream:
                calls.append(call(questions, lambda answer: _ask(stream, answer), random.Random(number)))
    widths = print_heading(
        {"question": 13, "recordings": 0, "first time": 0, "within three tries": 0, "wrong value": 0}
    )
    for name, answers in questions.items():
        own = shares([[outcomes[name]] for outcomes in calls])
        print_row([name, len(answers), *(f"{share:.1%}" for share in own)], widths)
    whole = shares([list(outcomes.values()) for outcomes in calls])
    print_row([f"{len(calls)} calls", "", *(f"{share:.1%}" for share in whole)], widths)


if __name__ == "__main__":
    main()
