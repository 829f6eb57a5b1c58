import csv

import pytest

from escuta.engine import EscutaError
from escuta.models.corpus.manifest import Clip, evenly_spaced, read_manifest, write_manifest

ROW = '{"audio_filepath": "sub/ação.wav", "text": "pão", "speaker": 7, "duration": 1, "slots": {"n": 2}}'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_any_usual_encoding_line_end_and_path_separator(encoding, tmp_path):
    windows = ROW.replace("/", "\\\\")
    (tmp_path / "m.jsonl").write_bytes(f"{ROW}\r\n\r\n  {windows}".encode(encoding))
    assert (
        read_manifest(tmp_path / "m.jsonl")
        == [Clip(tmp_path / "sub/ação.wav", "pão", {"n": "2"}, "7", 1)] * 2
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a.wav,yes", "not JSON"),
        ("[" * 100_000, "not JSON"),
        ("[1]", "not a JSON object"),
        ('{"audio": "a.wav"}', "audio_filepath is missing"),
        ('{"audio_filepath": "a", "text": ["yes"]}', "text is"),
        ('{"audio_filepath": "a", "slots": "big"}', "slots is"),
        ('{"audio_filepath": "a", "duration": NaN}', "duration is"),
        ('{"audio_filepath": "a", "duration": -1}', "duration is"),
        ('{"audio_filepath": "a", "offset": 3.5}', "offset is not supported"),
    ],
    ids=range(9),
)
def test_a_wrong_line_is_named(line, cause, tmp_path):
    (tmp_path / "m.jsonl").write_text(f"{ROW}\n\n{line}\n", "utf-8")
    with pytest.raises(EscutaError, match=f"m.jsonl, line 3: {cause}"):
        read_manifest(tmp_path / "m.jsonl")


@pytest.mark.parametrize("between", [",", ",\r\n  "])
def test_a_json_array_is_read_as_its_lines_would_be(between, tmp_path):
    (tmp_path / "m.jsonl").write_text(f"{ROW}\n{ROW}", "utf-8")
    (tmp_path / "m.json").write_text(f"\n[{ROW}{between}{ROW}]\n", "utf-8-sig")
    assert read_manifest(tmp_path / "m.json") == read_manifest(tmp_path / "m.jsonl")


@pytest.mark.parametrize(
    ("rest", "message"), [(",\n{}]", "item 2: audio_filepath is missing"), (",\n\n]", r"line \d: not JSON")]
)
def test_a_fault_in_an_array_is_placed(rest, message, tmp_path):
    (tmp_path / "m.json").write_text(f"[{ROW}{rest}", "utf-8")
    with pytest.raises(EscutaError, match=f"m.json, {message}"):
        read_manifest(tmp_path / "m.json")


@pytest.mark.parametrize("text", ["\n", "[]"])
def test_an_empty_manifest_is_refused(text, tmp_path):
    (tmp_path / "m.jsonl").write_text(text)
    with pytest.raises(EscutaError, match="no clips"):
        read_manifest(tmp_path / "m.jsonl")


def test_a_written_manifest_moves_with_its_audio(tmp_path):
    write_manifest(
        tmp_path / "old/lists/m.jsonl", [Clip(tmp_path / "old/é.wav", "a\u2028b", {"x": "y"}, "s", 2)]
    )
    (tmp_path / "old").rename(tmp_path / "new")
    expected = Clip(tmp_path / "new/lists/../é.wav", "a\u2028b", {"x": "y"}, "s", 2)
    assert read_manifest(tmp_path / "new/lists/m.jsonl") == [expected]


def test_a_subset_spans_the_whole():
    assert evenly_spaced(range(100), 4) == [12, 37, 62, 87]
    assert evenly_spaced(range(3), 10) == evenly_spaced(range(3), None) == [0, 1, 2]


@pytest.mark.parametrize(("separator", "encoding"), [(",", "utf-8-sig"), (";", "utf-8"), ("\t", "utf-16")])
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_a_spreadsheets_table_is_read_as_json_is(separator, encoding, quoting, tmp_path):
    rows = [
        ["Orders; March, 2026"],
        [],
        ["Text", "Audio Filepath", "duration", "offset", "speaker", "slots", "slots.Size", ""],
        ['pão, "bom";\nsim', "ação 1.wav", "1,5", "0", "007", '{"n": 2.0}', "", ""],
        [""] * 8,
        ["", "b.wav", "2.5", "", "", "", "large"],
    ]
    with open(tmp_path / "m", "w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=separator, quoting=quoting).writerows(rows)
    assert read_manifest(tmp_path / "m") == [
        Clip(tmp_path / "ação 1.wav", 'pão, "bom";\nsim', {"n": "2"}, "007", 1.5),
        Clip(tmp_path / "b.wav", None, {"Size": "large"}, None, 2.5),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a.wav,yes\n", "neither JSON nor a table with a column named audio_filepath"),
        ("audio_filepath,text\na.wav,yes, please\n", "line 2: there are more cells than columns"),
        ('audio_filepath,text\n\na.wav,"yes\nb.wav,no\n', "line 3: unexpected end"),
        ("audio_filepath,text,text\na.wav,yes,no\n", "line 1: two columns are named text"),
        ("title\naudio_filepath,text\n,yes\n", "line 3: audio_filepath is missing"),
        ("audio_filepath,text\n", "no clips"),
    ],
)
def test_an_ambiguous_table_is_refused(text, message, tmp_path):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(EscutaError, match=message):
        read_manifest(tmp_path / "m.csv")
