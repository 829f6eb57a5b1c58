"""These names are promised to users: add to them with care, and never remove one."""

import importlib

import pytest

PUBLIC = {
    "escuta.engine": "Alternative Dtmf Endpointing EscutaError Event Final KeyPress Options Partial "
    "Recognizer SpeechStart Stream Word",
    "escuta.models": "load_grammar load_lm load_model open_audio read_audio sample_path",
    "escuta.clients": "AsyncRemoteStream RemoteStream ServerError connect connect_async",
}


@pytest.mark.parametrize("package", PUBLIC)
def test_the_public_names_are_these_and_the_manual_lists_them(package, repository):
    module, manual = importlib.import_module(package), (repository / "docs/python.md").read_text("utf-8")
    assert sorted(module.__all__) == sorted(PUBLIC[package].split())
    for name in module.__all__:
        assert callable(getattr(module, name))
        assert f"`{name}" in manual
