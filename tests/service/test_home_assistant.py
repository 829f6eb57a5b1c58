"""Reading a home's names from a mock of Home Assistant's websocket API, on 127.0.0.1."""

import asyncio
import json
import threading
from http import HTTPStatus

import pytest
from pydantic import SecretStr
from websockets.sync.server import serve
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStop
from wyoming.client import AsyncClient

from escuta.engine import EscutaError
from escuta.engine.grammar import compile_grammar
from escuta.service.home_assistant.api import fetch_lists

TOKEN = "a-secret-token"


class MockHome:
    def __init__(self):
        self.names = {
            "light.a": "Lamp 2",
            "lock.b": "Door (back)",
            "sensor.hidden": "Secret",
            "fan.c": "风扇",
        }
        self.entities = {"light.a": {"name": None, "aliases": [None, "Reading Light"]}}
        self.devices = []
        self.triggers = []
        self.is_admin = True
        self.redirect = None
        self.logins = 0

    def result(self, command):
        exposed = {entity: {"conversation": "hidden" not in entity} for entity in self.names}
        return {
            "get_states": [
                {"entity_id": entity, "state": "on", "attributes": {"friendly_name": name}}
                for entity, name in self.names.items()
            ],
            "homeassistant/expose_entity/list": {"exposed_entities": exposed} if self.is_admin else None,
            "config/entity_registry/get_entries": dict.fromkeys(command.get("entity_ids", ()))
            | self.entities,
            "config/device_registry/list": self.devices,
            "conversation/sentences/list": {"trigger_sentences": self.triggers} if self.is_admin else None,
            "config/area_registry/list": [{"area_id": "k", "name": "Kitchen", "aliases": ["Galley"]}],
        }.get(command["type"])

    def talk(self, socket):
        socket.send(json.dumps({"type": "auth_required", "ha_version": "2026.12.0"}))
        self.logins += 1
        if json.loads(socket.recv()) != {"type": "auth", "access_token": TOKEN}:
            return socket.send(json.dumps({"type": "auth_invalid", "message": "Invalid access token"}))
        socket.send(json.dumps({"type": "auth_ok"}))
        for command in map(json.loads, socket):
            result = self.result(command)
            outcome = {"error": {"code": "unauthorized"}} if result is None else {"result": result}
            socket.send(
                json.dumps({"id": command["id"], "type": "result", "success": result is not None, **outcome})
            )

    def route(self, socket, request):
        if self.redirect and request.path == "/api/websocket":
            response = socket.respond(HTTPStatus.FOUND, "")
            response.headers["Location"] = self.redirect
            return response
        return None if request.path.startswith("/api/websocket") else socket.respond(HTTPStatus.NOT_FOUND, "")


@pytest.fixture
def home():
    mock = MockHome()
    with serve(mock.talk, "127.0.0.1", 0, process_request=mock.route) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        mock.url = f"http://127.0.0.1:{server.socket.getsockname()[1]}"
        yield mock


def fetch(url, token=TOKEN):
    return asyncio.run(fetch_lists(url, SecretStr(token)))


def test_exposed_names_aliases_and_areas(home):
    lists = fetch(home.url + "/")
    grammar = compile_grammar("intents: {A: {data: [{sentences: ['{name} [{area}]']}]}}", "en", lists=lists)
    assert grammar.meaning(["reading", "light", "galley"]).value == {"name": "Lamp 2", "area": "Kitchen"}
    assert grammar.meaning(["door", "back"]).written == "Door (back)"
    assert not grammar.accepts(["secret"]) and lists["floor"] == []
    home.is_admin = False
    assert {"in": "Secret", "out": "Secret", "context": {"domain": "sensor"}} in fetch(home.url)["name"]


def test_entities_go_by_the_names_that_assist_computes(home):
    """The entries are as Home Assistant 2026.12 sends them."""

    def entity(original_name, next_name_part="device", aliases=(None,), **more):
        given = {"original_name": original_name, "next_name_part": next_name_part, "aliases": aliases}
        return {"name": None, "device_id": "hub", **given, **more}

    home.devices = [
        {"id": "hub", "name": "BSB002", "name_by_user": "Bridge", "next_name_part": None},
        {"id": "socket", "name": "Left", "next_name_part": "parent_device", "parent_device_id": "hub"},
    ]
    home.entities = {
        "light.a": entity("Ceiling", "area"),
        "light.b": entity("Strip"),
        "light.c": entity(None),
        "light.d": entity("Old", aliases=["Reading Light"]),
        "light.e": entity("Old", name="Porch", aliases=["Stoop", None]),
        "light.f": entity("Power", device_id="socket"),
        "light.g": entity("Nameless", aliases=[]),
    }
    home.names = dict.fromkeys(home.entities, "A friendly name") | {"light.garden_path": None}
    names = [
        "Ceiling",
        "Bridge Strip",
        "Bridge",
        "Reading Light",
        "Stoop",
        "Bridge Porch",
        "Bridge Left Power",
    ]
    assert [value["in"] for value in fetch(home.url)["name"]] == [*names, "garden path"]


def test_sentence_triggers_are_heard_beside_the_stock_sentences(home):
    home.triggers = ["[it's] party time", "remind me about {name}", "brew {1..4:cups} cups"]
    grammar = compile_grammar("builtin:home-assistant", "en", lists=fetch(home.url))
    for said, written, slots in [
        ("party time", "party time", {}),
        ("remind me about the bins", "remind me about the bins", {"name": "the bins"}),
        ("brew three cups", "brew 3 cups", {"cups": "3"}),
    ]:
        meaning = grammar.meaning(said.split())
        assert (meaning.intent, meaning.written, meaning.slots) == ("sentence_triggers", written, slots)
    assert grammar.meaning(["turn", "on", "lamp", "two"]).intent == "HassTurnOn"


@pytest.mark.parametrize(
    "start", ["", "extends: builtin:home-assistant\nintents: {A: {data: [{sentences: [a]}]}}\n"]
)
def test_a_custom_list_extends_the_stock_one(start):
    text = start + "language: en\nlists:\n  color:\n    values: [{in: ochre, out: goldenrod}]"
    lists = {"name": [{"in": "Lamp", "context": {"domain": "light"}}]}
    grammar = compile_grammar(text, "en", lists=lists)
    colours = [grammar.meaning(["set", "lamp", "to", word]).slots["color"] for word in ("ochre", "red")]
    assert colours == ["goldenrod", "red"]


def test_faults_name_their_cause_and_the_token_follows_no_redirect(home):
    with pytest.raises(EscutaError, match="refused the token"):
        fetch(home.url, "wrong")
    with pytest.raises(EscutaError, match="does not answer as Home Assistant"):
        fetch(home.url + "/elsewhere")
    home.redirect = "/api/websocket2"
    with pytest.raises(EscutaError, match="does not answer as Home Assistant"):
        fetch(home.url)
    assert home.logins == 1


def test_the_server_hears_a_name_that_is_added_and_outlives_a_fault(home, local, cards):
    async def transcript():
        async with AsyncClient.from_uri(server.wyoming) as client:
            await client.write_event(AudioChunk(16000, 2, 1, cards.seven.tobytes()).event())
            await client.write_event(AudioStop().event())
            return Transcript.from_event(await client.read_event())

    flags = [
        "--model",
        "en",
        "--wyoming-port",
        0,
        "--home-assistant",
        home.url,
        "--home-assistant-refresh",
        1,
    ]
    with local.Server(*flags, env={"ESCUTA_HOME_ASSISTANT_TOKEN": TOKEN}) as server:
        assert "Clubs" not in asyncio.run(transcript()).text
        home.names["scene.d"] = "7 of Clubs"
        local.wait_for(lambda: len(server.log("home_assistant")) == 2, 120)
        home.redirect = "/nowhere"
        local.wait_for(lambda: server.log("home_assistant_failed"))
        heard = asyncio.run(transcript())
        assert (heard.text, heard.context["intent"]) == ("7 of Clubs", "HassTurnOn")
        assert server.log("home_assistant")[0]["left_out"] == ["风扇"]
        assert TOKEN not in server.log_file.read_text()


def test_a_second_language_gets_the_names_and_a_faulty_trigger_costs_nothing(home, local, speak):
    async def transcript(language, samples):
        async with AsyncClient.from_uri(server.wyoming) as client:
            await client.write_event(Transcribe(language=language).event())
            await client.write_event(AudioChunk(16000, 2, 1, samples.tobytes()).event())
            await client.write_event(AudioStop().event())
            return Transcript.from_event(await client.read_event())

    home.names["switch.e"] = "Cafeteira"
    home.triggers = ["party time", "打开", "<undefined> rule", "{anything}"]
    flags = "--model", "en,pt", "--wyoming-port", 0, "--home-assistant", home.url, "--reject-threshold", 0
    with local.Server(*flags, env={"ESCUTA_HOME_ASSISTANT_TOKEN": TOKEN}) as server:
        heard = asyncio.run(transcript("pt-BR", speak("desligar a cafeteira", voice="pt-br")))
        assert (heard.context["intent"], heard.context["slots"]) == ("HassTurnOff", {"name": "Cafeteira"})
        assert asyncio.run(transcript("en", speak("party time"))).text == "party time"
        assert sorted(server.log("home_assistant")[0]["left_out"]) == [
            "<undefined> rule",
            "{anything}",
            "打开",
            "风扇",
        ]
