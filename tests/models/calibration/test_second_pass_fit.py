import soundfile

from escuta.engine import Options
from escuta.engine.second_pass import asking
from escuta.engine.second_pass.weighing import WEIGHTS
from escuta.models import load_model
from escuta.models.calibration.second_pass import fit, run_trials
from escuta.models.calibration.trials import Trial
from escuta.models.large.local import LocalModel


def test_trials_are_marked_and_fit_the_features_that_ship(sphinx_data, tiny_parakeet, monkeypatch):
    monkeypatch.setattr(asking, "SURE", 1.1)
    samples, said = soundfile.read(sphinx_data / "cards" / "001.wav", dtype="float32")[0], "ten of clubs"
    questions = [Options(phrases=[said]), Options(phrases=["ten of cubs"]), Options()]
    trials = [Trial(options, samples, tuple(said.split()), None) for options in questions]
    rows = run_trials(load_model("en"), LocalModel(str(tiny_parakeet("ctc")), "en"), trials)
    assert [row.right for row in rows if row.part == "sentence"] == [True, False]
    assert not any(row.right for row in rows if row.part == "word")  # the tiny model writes nonsense
    assert {part: own.keys() for part, own in fit(rows).items()} == {
        part: own.keys() for part, own in WEIGHTS.items()
    }
