import pytest

from escuta.engine import EscutaError
from escuta.models import load_grammar
from escuta.models.corpus.manifest import read_manifest
from escuta.models.language.text import read_lines
from escuta.models.lexicon.user import read_pronunciations
from escuta.models.store.lists_file import read_lists

# Each reader, a text for it, and a comment, in which @ stands for a stray byte.
READERS = {
    "phrases": (load_grammar, "não é café\n", "# caf@\n"),
    "jsgf": (load_grammar, "#JSGF V1.0; public <a> = não é café;\n", "/* caf@ */ // @\n"),
    "rhasspy": (load_grammar, "[A]\nnão é café\n", "; caf@\n"),
    "lists": (read_lists, "name: [não é café]\n", "other: [a] # caf@\n"),
    "pronunciations": (read_pronunciations, "café K AE F EY\n", ";;; caf@\nno N OW # @\n"),
    "manifest": (read_manifest, '{"audio_filepath": "a.wav", "text": "não é café"}\n', None),
    "sentences": (lambda path: list(read_lines(path)), "não é café\n", None),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file"


@pytest.mark.parametrize("kind", READERS)
def test_utf_8_and_marked_utf_16_read_alike(kind, path):
    read, text, _ = READERS[kind]
    results = []
    for mark, encoding in [("", "utf-8"), *(("\ufeff", name) for name in ("utf-8", "utf-16le", "utf-16be"))]:
        path.write_bytes((mark + text.replace("\n", "\r\n")).encode(encoding))
        results.append(read(path))
    assert "café" in str(results[0]) and results == results[:1] * 4


@pytest.mark.parametrize("encoding", ["cp850", "cp1252", "mac-roman", "utf-16le", "utf-32"])
@pytest.mark.parametrize("kind", READERS)
def test_no_other_encoding_is_guessed_at(kind, encoding, path):
    read, text, _ = READERS[kind]
    path.write_bytes(text.encode(encoding))
    with pytest.raises(EscutaError, match=r"file .*save it as UTF-8"):
        read(path)


@pytest.mark.parametrize("kind", [kind for kind, (*_, comment) in READERS.items() if comment])
def test_a_stray_byte_in_a_comment_is_harmless(kind, path):
    read, text, comment = READERS[kind]
    path.write_bytes((text + comment).encode().replace(b"@", b"\xe9"))
    assert "café" in str(read(path))


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("#JSGF V1.0 CP850;", "cp850"),
        ("#ABNF 1.0 ISO-8859-1;", "cp1252"),
        ('<?xml version="1.0" encoding="windows-1252"?>', "cp1252"),
        ("#JSGF V1.0 ISO8859-1;", "utf-8"),
    ],
)
def test_a_grammars_header_names_its_encoding_unless_it_was_saved_as_utf_8(header, encoding, path):
    path.write_bytes(f"{header} não é café".encode(encoding))
    assert load_grammar(path)[0].endswith(" não é café")
