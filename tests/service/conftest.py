"""Real server processes, and Debian's recordings of playing cards being named."""

import json
import ssl
import subprocess
from contextlib import asynccontextmanager
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from escuta.engine import EscutaError, Final, Recognizer
from escuta.models import load_model
from escuta.models.encoders import encoder_for
from escuta.models.evaluation.results import final_json
from escuta.models.store.folder import shipped_models
from escuta.service.grammars.catalog import Catalog
from escuta.service.settings import Settings
from escuta.service.streams.hub import Hub

CARD_GRAMMAR = """#JSGF V1.0;
grammar cards;
public <play> = <rank> {rank} of <suit> {suit};
<rank> = ace | two | three | four | five | six | seven | eight | nine | ten | jack | queen | king;
<suit> = clubs | hearts | diamonds | spades;
"""
OTHER_FILES = {
    "README.md": "Not a grammar (",
    "open.gram": "#JSGF V1.0; grammar open; public <play> = <rank> of clubs;",
    "clubs.abnf": "#ABNF 1.0; language en; root $clubs; $clubs = $<parts/rank.abnf> of clubs;",
    "parts/rank.abnf": "#ABNF 1.0; language en; root $rank; public $rank = seven | ten;",
    "pin.abnf": "#ABNF 1.0; mode dtmf; root $pin; $pin = 4 (1 | 2);",
}


@pytest.fixture(scope="session")
def cards(sphinx_data, tmp_path_factory):
    """`ten` and `seven` say "ten of clubs" and "seven of clubs"; `both` has them with a pause between."""
    ten, seven = (soundfile.read(sphinx_data / "cards" / f"00{n}.wav", dtype="int16")[0] for n in (1, 3))
    pause = np.random.default_rng(0).normal(0, 20, 24000).astype(np.int16)
    file = tmp_path_factory.mktemp("cards") / "cards.gram"
    file.write_text(CARD_GRAMMAR)
    (file.parent / "parts").mkdir()
    for name, text in OTHER_FILES.items():
        (file.parent / name).write_text(text)
    return SimpleNamespace(
        ten=ten,
        seven=seven,
        pause=pause,
        both=np.concatenate([ten, pause, seven]),
        wav=sphinx_data / "cards" / "001.wav",
        grammar=CARD_GRAMMAR,
        grammar_file=file,
        phrases=["ten of clubs", "seven of clubs", "two of hearts"],
    )


@pytest.fixture(scope="session")
def encoder():
    """For tests of grammars of examples."""
    try:
        encoder_for("en")
    except EscutaError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def server(local, cards, tmp_path_factory):
    """Every shipped model, Wyoming, and both a language model and a grammar named `cards`."""
    from escuta.clients.cli.main import run

    folder = tmp_path_factory.mktemp("lm")
    ranks, suits = ("two", "seven", "ten", "queen"), ("clubs", "hearts", "spades")
    (folder / "text").write_text("".join(f"{rank} of {suit}\n" for rank in ranks for suit in suits))
    assert run(["lm", str(folder / "text"), "--out", str(folder / "cards.lm")]) == 0
    flags = ("--wyoming-port", 0, "--lm", folder / "cards.lm", "--grammars", cards.grammar_file.parent)
    # Named, so that no test's time limit has to cover compiling a model.
    models = ",".join(sorted(shipped_models(), key=lambda name: name != "en"))
    with local.Server("--model", models, *flags) as running:
        yield running


@pytest.fixture(scope="session")
def small_server(local, cards):
    """`small_server(*flags)` is a server of its own that starts quickly and listens for a card."""
    return lambda *flags, **keywords: local.Server(
        "--model", "en", "--grammar", cards.grammar_file, *flags, **keywords
    )


@pytest.fixture(scope="session")
def offline():
    """The finals that the engine gives in this process, as the server would write them."""

    def offline(samples, model="en", sample_rate=16000, **options):
        stream = Recognizer(load_model(model), **options).stream(sample_rate)
        events = stream.feed(samples) + stream.finish()
        return [{"type": "final", **final_json(event)} for event in events if isinstance(event, Final)]

    return offline


@pytest.fixture(scope="session")
def talk():
    """Send a script of messages with a plain websocket client, and gather everything until the close."""

    def talk(url, *script, piece=3200, **arguments):
        replies = []
        with connect(url, max_queue=None, compression=None, **arguments) as websocket:
            try:
                for step in script:
                    if isinstance(step, dict | str):
                        websocket.send(step if isinstance(step, str) else json.dumps(step))
                    else:
                        data = bytes(step)
                        for at in range(0, len(data), piece):
                            websocket.send(data[at : at + piece])
            except ConnectionClosed:
                pass
            try:
                while True:
                    replies.append(json.loads(websocket.recv(60)))
            except ConnectionClosed as closed:
                farewell = closed.rcvd
        finals = [reply for reply in replies if reply.get("type") == "final"]
        texts = [final["text"] for final in finals if final["text"]]
        return SimpleNamespace(replies=replies, finals=finals, texts=texts, close=farewell)

    return talk


@pytest.fixture(scope="session")
def recognise(talk, server):
    """One whole stream on /v1/stream of the shared server; keywords are the fields of `start`."""

    def recognise(*script, piece=3200, **start):
        return talk(
            f"{server.ws}/v1/stream", {"type": "start", **start}, *script, {"type": "end"}, piece=piece
        )

    return recognise


@pytest.fixture(scope="session")
def running_hub():
    """`async with running_hub() as hub` is a worker's hub in this process, with no sockets."""

    @asynccontextmanager
    async def running_hub():
        settings = Settings(model=["en"])
        hub = Hub(settings, Catalog(settings))
        hub.is_warm = True
        try:
            yield hub
        finally:
            hub.close()

    return running_hub


@pytest.fixture
def hub_constants(tmp_path):
    """`hub_constants(NAME=value)` is the environment for a server whose hub has those constants."""

    def hub_constants(**values):
        program = f"import escuta.service.streams.hub as hub; vars(hub).update({values})"
        (tmp_path / "sitecustomize.py").write_text(program)
        return {"PYTHONPATH": str(tmp_path)}

    return hub_constants


@pytest.fixture
def certificate(program, tmp_path):
    """A file for `--tls-cert`, and a client's context that trusts it."""
    pem = tmp_path / "server.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext"
    arguments = [*request.split(), "subjectAltName=IP:127.0.0.1", "-keyout", pem, "-out", pem]
    subprocess.run([program("openssl"), *arguments], check=True, capture_output=True)
    return pem, ssl.create_default_context(cafile=pem)
