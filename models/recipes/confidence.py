"""Fit the confidence of a grammar's results for a shipped model, on speech that it was not trained on.

python -m escuta.models.recipes.confidence CORPORA SPEECH MODEL

MODEL is a folder, whose model.json gets the new weights. SPEECH has the further training speech, and in
`answers` what `synthetic_answers` wrote. Portuguese has too little speech to set any aside, so `pt` takes the
weights of `en`, and `pt-compact` those that suit a twin trained without some speakers. Fit English first.
"""

import argparse
import dataclasses
import itertools
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...engine.acoustic.tuning import Calibration
from ...engine.jit.arrays import Doubles, Floats
from ...engine.judging.confidence import confidences
from ..calibration.fitting import Outcome, calibration_error, fit, fit_slowed_spectrum, run_trials
from ..calibration.prompts import MENUS
from ..calibration.trials import Trial, Trials
from ..continuous import ContinuousModel
from ..corpus.audio import read_audio
from ..corpus.manifest import Clip, read_manifest
from ..loading import load_model
from ..store.folder import read_model, write_model
from ..training.corpus import Recording, read_recordings
from ..training.pipeline import aligned_examples, audible_sounds, conditions_for
from ..training.segments import Example, cut_words
from .english_corpora import RATE, SOUNDS, is_set_aside
from .portuguese import Corpus, compact_model

GRAMMARS, LONG_LISTS, STRINGS, DIGIT_STRINGS, KEYPHRASES, TIMES_AN_ANSWER = 460, 6, 60, 70, 700, 7
UNHEARD_NOISES, NOISE_SECONDS, SOUNDS_AT_ONCE = 20, 20, 3
READ_SPEECH = ("voices/train", "learners/train")
PARTS = ("sentence", "sentence_edit", "sentence_word", "slowed_spectrum")
RIDGE = 1.0
TWIN_LACKS_ONE_IN, TWIN_RIDGE = 4, 10.0  # its trials are few, so its weights are held to the English ones
FOLDS = 3
# Two in five of the trials' results are wrong. Where one in ten is, these put a wrong action at about 7, 14
# and 50 repeats. Nothing else shows a wrong digit or letter.
THRESHOLDS = {"sentence": 0.55, "slots": 0.7, "string": 0.9}
TIMES_A_MENU = 4  # that its results count, since users' grammars are most like those
SPECTRA_ONE_IN = 4


def unheard_noises(sounds: Sequence[Floats]) -> list[Floats]:
    """Several of `sounds` at a time, one after another."""
    random = np.random.default_rng(0)

    def layer() -> Floats:
        drawn = [sounds[at] / sounds[at].std() for at in random.integers(len(sounds), size=8)]
        return np.resize(np.concatenate(drawn), NOISE_SECONDS * RATE)

    return [np.mean([layer() for _ in range(SOUNDS_AT_ONCE)], axis=0) for _ in range(UNHEARD_NOISES)]


def unlisted_names(answers: Sequence[Example]) -> list[Recording]:
    """Every other spelled name, without its first letter, since a dictionary has nearly all of them whole."""
    random = np.random.default_rng(0)
    names = [own for own in answers if len(own[0].words) > 4 and {*map(len, own[0].words)} == {1}]
    cuts = (cut_words(*own, range(1, len(own[0].words)), RATE, random) for own in names[::2])
    return [cut[0] for cut in cuts if cut]


def trials_for(aligner: ContinuousModel, corpora: Path, speech: Path, seed: int = 0) -> Iterator[Trial]:
    real = [read_recordings(_set_aside(speech, name), aligner.lexicon, RATE) for name in READ_SPEECH]
    synthetic = read_recordings(read_manifest(speech / "answers" / "all.jsonl"), aligner.lexicon, RATE)
    sounds = audible_sounds(_set_aside(speech, SOUNDS), RATE)
    conditions = conditions_for(real[0], corpora / "noise" / "all.jsonl", RATE)
    noises = [*conditions.noises, *unheard_noises(sounds)]
    conditions = dataclasses.replace(conditions, noises=noises, call=0.4)
    *examples, answers = (
        aligned_examples(own, aligner.lexicon, aligner.acoustics) for own in (*real, synthetic)
    )
    trials = Trials(examples, conditions, seed, [Recording.of("sound", (), sound) for sound in sounds])
    yield from trials.sentences(GRAMMARS)
    yield from trials.long_lists(LONG_LISTS)
    yield from trials.strings(STRINGS)
    yield from trials.digit_strings(answers, DIGIT_STRINGS)
    yield from trials.keyphrases(KEYPHRASES)
    yield from trials.answers([*synthetic, *unlisted_names(answers)], TIMES_AN_ANSWER)


def twin_outcomes(model: ContinuousModel, corpora: Path) -> list[Outcome]:
    """Those of Portuguese mixtures that are trained as `model` was, on the speakers whom they then lack."""
    corpus = Corpus(corpora)
    unheard = sorted({own.speaker or "" for own in corpus.training})[::TWIN_LACKS_ONE_IN]
    spoken = [own for own in corpus.training if own.speaker in unheard]
    corpus.training = [own for own in corpus.training if own.speaker not in unheard]
    twin = compact_model(corpus)
    twin = dataclasses.replace(
        twin, acoustics=dataclasses.replace(twin.acoustics, tuning=model.acoustics.tuning)
    )
    trials = Trials(
        [aligned_examples(spoken, twin.lexicon, twin.acoustics)], corpus.conditions, language="pt"
    )
    kinds = trials.sentences(GRAMMARS // 4), trials.strings(STRINGS // 4), trials.keyphrases(KEYPHRASES // 4)
    return run_trials(twin, itertools.chain(*kinds))


def fit_with_menus(outcomes: Sequence[Outcome], prior: Calibration, ridge: float) -> Calibration:
    menus = [own for own in outcomes if own.grammar.startswith(tuple(menu.split("=")[0] for menu in MENUS))]
    return fit([*outcomes, *menus * (TIMES_A_MENU - 1)], prior, ridge)


def held_out(outcomes: Sequence[Outcome], prior: Calibration, ridge: float) -> Doubles:
    """Each one's confidence, under weights that were fitted without its speaker or its grammar."""
    names = [(own.speaker or own.said, own.grammar) for own in outcomes]
    folds = np.array([[zlib.crc32(name.encode()) % FOLDS for name in pair] for pair in names])
    chances = np.zeros(len(outcomes))
    for fold in itertools.product(range(FOLDS), repeat=2):
        others = list(itertools.compress(outcomes, (folds != fold).all(axis=1)))
        weights = {**prior, **fit_with_menus(others, prior, ridge)}
        for at in np.flatnonzero((folds == fold).all(axis=1)).tolist():
            chances[at] = confidences("sentence", outcomes[at].evidence, weights)[0]
    return chances


def print_held_out(outcomes: Sequence[Outcome], prior: Calibration, ridge: float) -> None:
    every, kinds = held_out(outcomes, prior, ridge), [own.evidence.sentence_kind for own in outcomes]
    for kind in sorted(set(kinds)):
        chances = every[np.equal(kinds, kind)]
        right = np.array([own.right for own in outcomes])[np.equal(kinds, kind)]
        is_accepted, error = chances >= THRESHOLDS[kind], calibration_error(chances.tolist(), right.tolist())
        print(
            f"{kind}: accepts {is_accepted[right].sum()} of {right.sum()} right results held out, and "
            f"{is_accepted[~right].sum()} of {(~right).sum()} wrong; calibration error {error:.1%}"
        )


def fitted(outcomes: Sequence[Outcome], prior: Calibration, ridge: float) -> Calibration:
    print_held_out(outcomes, prior, ridge)
    return fit_with_menus(outcomes, prior, ridge)


def slowed_spectrum(corpora: Path, speech: Path) -> dict[str, float]:
    """No model has a part in it, so it may learn from the many microphones of speech that was trained on."""
    clips = read_manifest(corpora / "commands" / "train.jsonl")[::SPECTRA_ONE_IN]
    clips += [clip for name in READ_SPEECH for clip in _set_aside(speech, name)]
    return fit_slowed_spectrum([read_audio(clip.path, RATE)[0] for clip in clips], RATE)


def weights_for(model: ContinuousModel, corpora: Path, speech: Path) -> Calibration:
    """The parts that a sentence's confidence rests on."""
    if model.language == "en":
        outcomes = run_trials(model, trials_for(_continuous("en"), corpora, speech))
        weights = fitted(outcomes, model.acoustics.scorer.defaults.calibration, RIDGE)
        return {**weights, "slowed_spectrum": slowed_spectrum(corpora, speech)}
    is_network = model.acoustics.scorer.kind == "network"
    english = _continuous("en" if is_network else "en-compact").acoustics.calibration
    weights = {part: english[part] for part in PARTS}
    return (
        weights if is_network else {**weights, **fitted(twin_outcomes(model, corpora), english, TWIN_RIDGE)}
    )


def save(model: ContinuousModel, weights: Calibration, folder: Path) -> None:
    """Keywords and dictation keep the weights that they have."""
    thresholds = {**model.acoustics.confidence_weights["thresholds"], **THRESHOLDS}
    description, arrays = read_model(folder)
    calibration = {**model.acoustics.calibration, **weights, "thresholds": thresholds}
    write_model(folder, {**description, "calibration": calibration}, arrays)


def _set_aside(speech: Path, name: str) -> list[Clip]:
    clips = read_manifest(speech / f"{name}.jsonl")
    return [clip for clip in clips if is_set_aside(name, clip.speaker, clip.path)]


def _continuous(name: str | Path) -> ContinuousModel:
    model = load_model(name)
    assert isinstance(model, ContinuousModel)
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("corpora", "speech", "model"):
        parser.add_argument(name, type=Path)
    arguments = parser.parse_args()
    model = _continuous(arguments.model)
    save(model, weights_for(model, arguments.corpora, arguments.speech), arguments.model)


if __name__ == "__main__":
    main()
