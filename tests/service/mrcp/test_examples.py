"""Requests in the caller's own words."""

from xml.etree import ElementTree

import numpy as np
import pytest

from escuta.models import read_audio, sample_path

CAFE = """\
examples:
  order:
    - I would like a {size} {drink}
    - one {drink} to go, please
    - could you make me a {drink} with sugar
  hours:
    - when do you open
    - what time do you close tonight
  table:
    - I want to book a table
    - do you have room for six people
slots:
  size: [small, large]
  drink: [coffee, tea]
"""
CARD = "#JSGF V1.0; grammar card; public <play> = ten of clubs;"
BESIDE = "session:card\nbuiltin:dtmf/digits?length=2"
ORDER = {"intent": "order", "size": "large", "drink": "coffee"}


@pytest.fixture(scope="module")
def mrcp(local, encoder, tmp_path_factory):
    folder = tmp_path_factory.mktemp("grammars")
    (folder / "cafe.yaml").write_text(CAFE)
    with local.Server("--model", "en", "--sip-port", 0, "--grammars", folder) as server:
        yield server


@pytest.fixture(scope="module")
def order(platform):
    return platform.mu_law(np.pad(read_audio(sample_path(), 8000)[0], (0, 24_000)))


def listen(call, body, **headers):
    assert call.request("RECOGNIZE", body, No_Input_Timeout=60_000, **headers).summary == "200 IN-PROGRESS"


def interpretations(call):
    """Each one's grammar, and the elements or text of its instance."""
    while not (message := call.hear()).start[2].endswith("-COMPLETE"):
        pass
    assert message.headers["completion-cause"] == "000 success"
    found = [(one.get("grammar"), one.find("{*}instance")) for one in ElementTree.fromstring(message.body)]
    return [(uri, {part.tag.partition("}")[2]: part.text for part in one} or one.text) for uri, one in found]


@pytest.mark.parametrize("content_type", ["application/yaml", "application/srgs"])
def test_inline_with_runners_up(call, order, content_type):
    listen(call, CAFE, Content_Type=content_type, Content_ID="cafe", N_Best_List_Length=3)
    call.play(call.packets(order))
    best, *others = interpretations(call)
    assert best == ("session:cafe", ORDER)
    assert {meaning["intent"] for _, meaning in others} == {"hours", "table"}


@pytest.mark.parametrize("uri", ["session:defined", "builtin:grammar/cafe"])
def test_with_barge_in_keys_and_an_exact_grammar(call, order, line, uri):
    for name, text, kind in [("defined", CAFE, "application/yaml"), ("card", CARD, "application/x-jsgf")]:
        assert call.request("DEFINE-GRAMMAR", text, Content_ID=name, Content_Type=kind).start[3] == "200"
    grammars = f"{uri}\n{BESIDE}"

    listen(call, grammars, Start_Input_Timers="false")
    packets = call.packets(order)
    call.play(packets[:60])
    assert call.hear().summary == "START-OF-INPUT"  # before the sentence has ended
    call.play(packets[60:])
    assert interpretations(call) == [(uri, ORDER)]

    listen(call, grammars)
    call.play(call.packets(line.ten + 2 * line.quiet))
    assert interpretations(call) == [("session:card", "ten of clubs")]

    listen(call, grammars)
    call.play(call.packets(order[:9600]))
    call.press("42")
    assert interpretations(call) == [("builtin:dtmf/digits?length=2", "42")]

    for text, expected in [
        ("When are you open?", (uri, {"intent": "hours"})),
        ("ten of clubs", ("session:card", "ten of clubs")),
    ]:
        assert call.request("INTERPRET", grammars, Interpret_Text=text).start[3] == "200"
        assert interpretations(call) == [expected]
    call.request("INTERPRET", grammars, Interpret_Text="my dog has eaten the homework")
    assert call.hear().summary == "INTERPRETATION-COMPLETE 001 no-match"
