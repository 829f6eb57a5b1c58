"""What an operator sees of the calls, and changing the grammars while the server runs."""

import os
import signal

import pytest

from escuta.clients import connect


@pytest.fixture(scope="module")
def line(local, cards):
    with local.Server(
        "--model", "en", "--grammars", cards.grammar_file.parent, "--log-transcripts"
    ) as server:
        yield server


def test_logs_and_metrics_name_the_call_the_grammar_and_the_cause(line, talk, cards, local):
    def converse(*script, **start):
        return talk(f"{line.ws}/v1/stream", {"type": "start", **start}, *script, {"type": "end"})

    refuse = {"type": "configure", "reject_threshold": 1}
    converse(cards.ten, {"type": "flush"}, refuse, cards.seven, grammar="cards", call_id="one")
    compiled = line.metric("compile_seconds_count")
    generated = converse(cards.ten, grammar="cards").replies[0]["call_id"]
    assert line.metric("compile_seconds_count") == compiled
    converse(cards.ten, grammars={"own name": cards.grammar}, call_id="two")
    start = {"type": "start", "sampleRateHz": 16000, "options": {"grammar": "cards", "callSid": "three"}}
    talk(f"{line.ws}/jambonz", start, cards.ten, {"type": "stop"})

    assert [(one["call_id"], one["grammar"], one["cause"], one["heard"]) for one in line.log("final")] == [
        ("one", "cards", "match", "ten of clubs"),
        ("one", "cards", "no_match", "seven of clubs"),
        (generated, "cards", "match", "ten of clubs"),
        ("two", "", "match", "ten of clubs"),
        ("three", "cards", "match", "ten of clubs"),
    ]
    first = line.log("stream")[0]
    assert (first["call_id"], first["grammar"], first["causes"]) == (
        "one",
        "cards",
        {"match": 1, "no_match": 1},
    )
    assert [line.metric("finals_total", grammar="cards", cause=one) for one in ("match", "no_match")] == [
        3,
        1,
    ]


@pytest.mark.parametrize("secret", [{"sensitive": True}, {"grammar": "ten of clubs\nmy cpf"}])
def test_a_sensitive_question_leaves_no_word_even_if_the_next_is_already_set(line, talk, cards, secret):
    start = {"type": "start", "grammar": "cards", **secret}
    following = {"type": "configure", "sensitive": False, "phrases": cards.phrases}
    before = len(line.log("final"))
    script = start, cards.ten[:12000], following, cards.ten[12000:], {"type": "flush"}, cards.seven
    assert talk(f"{line.ws}/v1/stream", *script, {"type": "end"}).texts == ["ten of clubs", "seven of clubs"]
    assert [one.get("heard") for one in line.log("final")[before:]] == [None, "seven of clubs"]


def test_sighup_reloads_every_worker_and_a_faulty_edit_changes_none(local, cards, tmp_path):
    file = tmp_path / "menu.gram"
    file.write_text(cards.grammar)
    with local.Server("--model", "en", "--grammars", tmp_path, "--workers", 2) as server:

        def intent(stream):
            return (stream.feed(cards.ten) + stream.finish())[0].intent

        def intents_of_both_workers():
            before, intents = len(server.log("stream")), set()
            while len(workers := {entry["pid"] for entry in server.log("stream")[before:]}) < 2:
                with connect(server.ws, grammar="menu", partials=False) as stream:
                    intents.add(intent(stream))
            return intents, workers

        def edit(text, outcome):
            file.write_text(text)
            server.process.send_signal(signal.SIGHUP)
            local.wait_for(lambda: len(server.log(outcome)) == 2, 120)

        with connect(server.ws, grammar="menu", partials=False) as open_stream:
            edit(cards.grammar.replace("<play>", "<deal>"), "grammars reloaded")
            assert intent(open_stream) == "play"
        edit(cards.grammar.replace("of", "(of"), "grammars kept")
        assert "menu.gram" in server.log("grammars kept")[0]["error"]
        intents, workers = intents_of_both_workers()
        assert intents == {"deal"}

        file.write_text(cards.grammar.replace("<play>", "<never_loaded>"))
        os.kill(killed := workers.pop(), signal.SIGKILL)
        local.wait_for(lambda: server.log("replacing a worker"))
        intents, workers = intents_of_both_workers()
        assert intents == {"deal"} and killed not in workers
