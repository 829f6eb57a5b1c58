"""A sentence's whole meaning, and a grammar's faults, over the websocket."""

import numpy as np
import pytest

from escuta.models import read_audio, sample_path

SIZES = "#ABNF 1.0; root $size; $size = small {out = 0} | large {out = 100};"
ORDER = "#ABNF 1.0; root $order;\n$order = Can I get a $<parts/sizes.abnf> coffee with milk {%s};"
PRICED = ORDER % "out.cents = [250 + rules.size]"


@pytest.fixture(scope="module")
def order():
    return np.rint(read_audio(sample_path(), 16000)[0] * 32767).astype("<i2").tobytes()


@pytest.fixture(scope="module")
def listen(local, talk, tmp_path_factory):
    folder = tmp_path_factory.mktemp("grammars")
    (folder / "parts").mkdir()
    (folder / "parts" / "sizes.abnf").write_text(SIZES)
    (folder / "order.abnf").write_text(PRICED)
    with local.Server("--model", "en", "--grammar", folder / "order.abnf", "--grammars", folder) as server:
        url = f"{server.ws}/v1/stream"
        yield lambda *audio, **start: talk(url, {"type": "start", **start}, *audio, {"type": "end"})


@pytest.mark.parametrize(
    ("start", "name"),
    [
        ({}, None),
        ({"grammar": "order"}, "order"),
        ({"grammar": PRICED + " ", "imports": {"parts/sizes.abnf": SIZES}}, None),
        ({"grammars": {"help": "help\nagent", "menu": "order"}}, "menu"),
    ],
)
def test_a_final_has_it_all(start, name, listen, order):
    (final,) = listen(order, **start).finals
    assert (final["value"], final["grammar"], final["tags"]) == ({"cents": [350]}, name, [])
    assert final["written"] == "Can I get a large coffee with milk"
    assert final["intents"] == [{"intent": "order", "slots": {"cents.0": "350"}}]


def test_a_client_cannot_import_the_operators_files(listen):
    error = listen(grammar=ORDER % "out = 1").replies[-1]
    assert (error["code"], error["line"], error["column"], error["source"]) == ("bad_options", 2, 22, "")
    assert "was not found" in error["message"]


def test_a_hostile_tag_is_an_error_and_the_server_goes_on(listen, order):
    imports = {"parts/sizes.abnf": SIZES}
    assert "steps" in listen(grammar=ORDER % "for (;;);", imports=imports).replies[-1]["message"]
    (final,) = listen(order, grammar=ORDER % "while (rules.size);", imports=imports).finals
    assert (final["text"], final["cause"]) == ("", "no_match") and "steps" in final["error"]
    assert listen(order).finals[0]["value"] == {"cents": [350]}
