"""Guards, limits, draining and workers."""

import contextlib
import json
import socket
import time

import psutil
import pytest

from escuta.engine import EscutaError
from escuta.service.settings import read_settings

PIN = "builtin:dtmf/digits?length=4"


@pytest.mark.parametrize(
    "flags, remedy",
    [
        ({"sip_port": 0, "api_key": ["secret"]}, "--sip-allow"),
        ({"mrcp_port": 1544}, "--sip-port"),
        ({"sip_port": 0, "rtp_ports": "9000-8000"}, "--rtp-ports"),
        ({"sip_port": 0, "grammar_urls": ["/menus"]}, "--grammar-urls"),
    ],
)
def test_wrong_settings_are_refused(flags, remedy):
    with pytest.raises(EscutaError, match=remedy):
        read_settings(**flags)


def test_guards_and_limits_and_dropped_calls_leave_nothing(small_server, platform, local):
    flags = "--sip-allow", "127.0.0.1", "--max-streams", 2, "--idle-seconds", 2, "--rtp-ports", "24000-24099"
    with small_server("--sip-port", 0, *flags) as server:
        with socket.socket(type=socket.SOCK_DGRAM) as outsider:
            outsider.bind(("127.0.0.2", 0))
            outsider.connect(("127.0.0.1", server.sip_port))
            with platform.Call(server.sip_port, sip=outsider) as call:
                assert call.invite().start[1] == "403"

        first, second, third = (platform.Call(server.sip_port) for _ in range(3))
        with first.dial(), second, third:
            second.invite()
            assert third.invite().start[1] == "503" and 24000 <= first.audio_port < 24100
            with socket.create_connection(
                ("127.0.0.1", first.control_port), 30, ("127.0.0.2", 0)
            ) as outsider:
                assert outsider.recv(1) == b""
            first.request("STOP")
            first.drop()
            assert second.hear_sip("BYE").start[0] == "BYE"
        local.wait_for(lambda: server.metric("open_streams") == 0)
        assert len(psutil.Process(server.process.pid).net_connections("udp")) == 1
        outcomes = ("disconnected", "idle", "server_full")
        assert [server.metric("streams_total", protocol="mrcp", outcome=one) for one in outcomes] == [1, 1, 1]


def test_a_session_may_be_quiet_until_its_first_question(small_server, platform, tmp_path):
    # As under the defaults, where a call has longer than --idle-seconds, but with less waiting.
    patch = "from escuta.service.settings import Settings; Settings.idle_call_seconds = 3600"
    (tmp_path / "sitecustomize.py").write_text(patch)
    with (
        small_server("--sip-port", 0, "--idle-seconds", 1, env={"PYTHONPATH": str(tmp_path)}) as server,
        platform.Call(server.sip_port).dial() as call,
    ):
        time.sleep(2.5)
        assert call.request("RECOGNIZE", PIN).summary == "200 IN-PROGRESS"
        call.ask("BYE")


def test_a_server_that_stops_in_mid_answer_reports_an_error(small_server, platform, line):
    with (
        small_server("--sip-port", 0, "--drain-seconds", 0) as server,
        platform.Call(server.sip_port).dial() as call,
    ):
        assert (
            call.request(
                "RECOGNIZE", "ten of clubs\nten of clubs twice", Speech_Incomplete_Timeout=60_000
            ).start[3]
            == "200"
        )
        call.play(call.packets(line.ten))
        assert call.hear().summary == "START-OF-INPUT"
        server.process.terminate()
        ending = call.hear()
        assert (ending.summary, ending.body) == ("RECOGNITION-COMPLETE 006 recognizer-error", "")


def test_log_and_recordings_name_the_call_and_have_nothing_of_a_sensitive_question(
    small_server, platform, tmp_path
):
    with (
        small_server("--sip-port", 0, "--log-transcripts", "--record", tmp_path) as server,
        platform.Call(server.sip_port).dial() as call,
    ):

        def enter(keys, **headers):
            assert call.request("RECOGNIZE", PIN, **headers).summary == "200 IN-PROGRESS"
            call.press(keys)
            assert [call.hear().summary for _ in range(2)][1] == "RECOGNITION-COMPLETE 000 success"

        enter("1111")
        enter("2222", Vendor_Specific_Parameters="a=b; sensitive=true", Logging_Tag="ivr-7")
        enter("3333")
        call.request("SET-PARAMS", Vendor_Specific_Parameters='swirec.secure_context="suppress"')
        enter("4444", Vendor_Specific_Parameters="a=b")
        call.ask("BYE")
        logged = [(entry["call_id"], entry.get("text")) for entry in server.log("final")]
        assert logged == [(call.id, "1 1 1 1"), ("ivr-7", None), ("ivr-7", "3 3 3 3"), ("ivr-7", None)]
    rows = [json.loads(line) for file in tmp_path.glob("*.jsonl") for line in file.read_text().splitlines()]
    assert [(row["call_id"], row["final"]["text"]) for row in rows] == [logged[0], logged[2]]


def test_workers_share_one_platforms_calls_and_drain(small_server, platform, local):
    with (
        small_server("--sip-port", 0, "--workers", 2, "--drain-seconds", 4) as server,
        contextlib.ExitStack() as stack,
    ):
        calls = [stack.enter_context(platform.Call(server.sip_port, "TCP"))]
        calls += [
            stack.enter_context(platform.Call(server.sip_port, "TCP", sip=calls[0].sip)) for _ in range(23)
        ]
        assert len({call.dial().control_port for call in calls}) == 2
        for call in calls[2:]:
            call.sip = stack.enter_context(call.connect(server.sip_port))
            assert call.ask("BYE").start[1] == "200"

        answering, silent = calls[:2]
        for call in (answering, silent):
            assert call.request("RECOGNIZE", PIN, No_Input_Timeout=60_000).summary == "200 IN-PROGRESS"
        server.process.terminate()
        local.wait_for(lambda: len(server.log("draining")) == 2)
        answering.press("1234")
        assert [answering.hear().summary for _ in range(2)][1] == "RECOGNITION-COMPLETE 000 success"
        with platform.Call(server.sip_port) as late:
            late.id = silent.id + "-late"
            assert late.invite().start[1] == "503"
        assert silent.hear().summary == "RECOGNITION-COMPLETE 006 recognizer-error"
        assert server.process.wait(30) == 0
