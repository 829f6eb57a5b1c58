"""What version 0.1.0 offered still works. released/README.md tells where the files there came from."""

import inspect
import json
import pkgutil
import runpy
import sys
import urllib.error
import urllib.request
from pathlib import Path

import numpy as np
import pytest
from websockets.sync.client import connect

from escuta.clients.cli.main import load_command
from escuta.engine import Recognizer
from escuta.models import load_lm, load_model, read_audio
from escuta.models.language import Text, read_lm
from escuta.models.lexicon import load_lexicon, read_pronunciations
from escuta.models.store.folder import read_model
from escuta.models.words import storage as word_storage

RELEASED = Path(__file__).with_name("released")
INTERFACE = json.loads((RELEASED / "interface.json").read_text())
RESULTS = json.loads((RELEASED / "results.json").read_text())


def test_the_documented_names_take_the_same_arguments_in_the_same_order():
    for name, arguments in INTERFACE["names"].items():
        found = pkgutil.resolve_name(name)
        if arguments:
            parameters = dict(inspect.signature(found).parameters)
            parameters.pop("self", None)
            released = [parameters.pop(argument) for argument in arguments.split()]
            in_order = [argument.name for argument in released if argument.kind < argument.VAR_POSITIONAL]
            now = [argument for argument in inspect.signature(found).parameters if argument != "self"]
            assert now[: len(in_order)] == in_order, name
            for added in parameters.values():
                assert added.default is not added.empty or "VAR" in added.kind.name, name


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
@pytest.mark.parametrize(("module", "flags"), INTERFACE["programs"].items())
def test_the_documented_modules_run(module, flags, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [module, "--help"])
    monkeypatch.setattr("gc.freeze", lambda: None)
    monkeypatch.setenv("COLUMNS", "200")
    with pytest.raises(SystemExit) as end:
        runpy.run_module(module, run_name="__main__")
    shown = capsys.readouterr().out
    assert not end.value.code and [flag for flag in ("--help", *flags.split()) if flag not in shown] == []


@pytest.mark.parametrize(("words", "flags"), INTERFACE["flags"].items(), ids=list(INTERFACE["flags"]))
def test_every_flag_is_still_taken(words, flags):
    name, _, subcommand = words.partition(" ")
    command = load_command(name).commands[subcommand] if subcommand else load_command(name)
    taken = {flag for param in command.params for flag in (*param.opts, *param.secondary_opts)}
    assert set(flags.split()) - taken == set()


def test_the_servers_settings_options_and_error_codes_remain():
    from escuta.service.errors import CODES
    from escuta.service.protocols.native import Start
    from escuta.service.settings import Settings

    assert set(INTERFACE["settings"].split()) <= set(Settings.model_fields)
    assert set(INTERFACE["websocket_options"].split()) <= set(Start.model_fields)
    assert {code: list(CODES[code]) for code in INTERFACE["error_codes"]} == INTERFACE["error_codes"]


def test_every_route_still_answers(server_port):
    address = f"127.0.0.1:{server_port}"
    fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    for route in ("", "page/main.js", "v1/models", "healthz", "readyz", "metrics", "docs", "openapi.json"):
        with fetch(f"http://{address}/{route}") as response:
            assert response.status == 200
    with pytest.raises(urllib.error.HTTPError, match="400"):
        fetch(f"http://{address}/v1/audio/transcriptions", b"")
    start = '{"type": "start", "phrases": ["yes"]}'
    config = '{"config": {"phrase_list": ["yes"]}}'
    for route, messages, field in [
        ("v1/stream", [start], "type"),
        ("vosk", [config, '{"eof" : 1}'], "text"),
        ("", [config, '{"eof" : 1}'], "text"),
    ]:
        with connect(f"ws://{address}/{route}", proxy=None) as websocket:
            for message in messages:
                websocket.send(message)
            assert json.loads(websocket.recv(60))[field] in ("ready", "")


def holds(whole, part):
    """Whether `whole` has every key of `part`, at every depth, with the same value."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    return whole == part


@pytest.mark.parametrize("name", RESULTS["models"])
def test_a_saved_model_gives_the_same_results(name):
    model, expected = load_model(RELEASED / name), RESULTS["models"][name]
    assert holds(model.describe(), expected["facts"])
    samples, rate = read_audio(RELEASED / expected["clip"])
    for run in expected["runs"]:
        stream = Recognizer(model, reject=False, partials=False, **run["options"]).stream(rate)
        finals = stream.feed(samples) + stream.finish()
        assert [[word.word, word.start, word.end] for final in finals for word in final.words] == [
            [word, pytest.approx(start, abs=0.035), pytest.approx(end, abs=0.035)]
            for word, start, end in run["words"]
        ]
    if "mean_score" in expected:
        acoustics = model.acoustics
        features = np.sin(np.arange(30 * acoustics.frontend.dimensions, dtype=np.float32)).reshape(30, -1)
        scores = acoustics.scorer.score(features)[:, : acoustics.units.state_count]
        assert scores.mean() == pytest.approx(expected["mean_score"], rel=1e-4, abs=0.02)


@pytest.mark.parametrize("name", RESULTS["models"])
def test_a_saved_model_opens_with_every_key_and_array(name, tmp_path):
    description, arrays = read_model(RELEASED / name)
    model = load_model(RELEASED / name)
    if description["kind"] == "words":
        from escuta.models.words.hardware_part import store_part

        part = model.hardware and store_part(model.hardware)
        word_storage.save(model, tmp_path / name, description["training"], part)
    else:
        model.save(tmp_path / name)
    again, same = read_model(tmp_path / name)
    del description["arrays_crc32"], description["format_version"]
    assert holds(again, description)
    for key, array in arrays.items():
        np.testing.assert_array_equal(same[key], array, err_msg=key)


@pytest.mark.parametrize(("name", "expected"), RESULTS["language_models"].items(), ids=lambda x: str(x)[:12])
def test_a_saved_language_model_gives_the_same_probabilities(name, expected):
    scores = read_lm(RELEASED / name).log_probs(
        Text.of([["green", "blue", "red"], ["blue", "blue", "green"]])
    )
    assert scores[np.isfinite(scores)] == pytest.approx(expected, abs=1e-3)
    recognizer = Recognizer(load_model(RELEASED / "triphone"), lm=load_lm(RELEASED / name), reject=False)
    stream = recognizer.stream()
    assert (stream.feed(read_audio(RELEASED / "en.flac")[0]) + stream.finish())[-1].text == "green blue"


def test_a_lexicon_gives_the_same_pronunciations():
    lexicon = load_lexicon("en", read_pronunciations(RELEASED / "lexicon.txt"))
    assert lexicon.pronounce("blue") == [("B", "L", "UW"), ("B", "AH", "L", "UW")]
