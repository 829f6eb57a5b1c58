"""GEA against other methods and controls, on AN4 words and LibriSpeech phones: see docs/research/pruning.md.

python -m benchmarks.pruning CORPORA [--pictures docs/images]

No method sees the test clips: each is given a size, and GEA's rigour follows from a fixed share.
"""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import typer

from escuta.engine import Options
from escuta.models.continuous import ContinuousModel
from escuta.models.corpus.manifest import Clip, evenly_spaced, read_manifest
from escuta.models.language import Text, backoff_bigram, to_automaton
from escuta.models.lexicon.unit_lexicon import UnitLexicon
from escuta.models.pruning import artificial
from escuta.models.pruning.methods import Method, choose
from escuta.models.pruning.study import Retraining, Study
from escuta.models.pruning.sweep import Evaluator, Trial
from escuta.models.store.pictures import panels
from escuta.models.training.corpus import read_recordings
from escuta.models.training.mixture_training import MixturePlan, MixtureTraining

GAUSSIANS, TARGETS = 16, (8, 4)  # a state
LIBRISPEECH_TRAIN_CLIPS, LIBRISPEECH_DEV_CLIPS = 400, 120
PHONE_LM_WEIGHT = 5.0
LIKELIHOOD_ONLY, MMI_ONLY = Retraining(mmi=0), Retraining(aligned=0, baum_welch=0)
CONTROL, WITH_MMI = "control: fixed size", ", then MMI"
METHODS = {
    CONTROL: Method("fixed"),
    "control: lightest dropped": Method("lightest"),
    "GEA": Method(),
    "GEA, thesis, winner": Method(thesis=True, share=0.5),
    "GEA, thesis, hypervolume": Method(measure="hypervolume", thesis=True, share=0.5),
    "GEA, thesis, distance": Method(measure="distance", thesis=True, share=0.5),
    "BIC": Method("bic"),
    "entropy": Method("entropy"),
    "discriminative growth": Method("discriminative"),
}
OWN_SIZE = {"AIC": Method("aic"), "MDL": Method("mdl")}


class Results(NamedTuple):
    full: Trial
    trials: dict[str, list[Trial]]  # one for each target, or one of the method's own size


def train(clips: Sequence[Clip]) -> tuple[ContinuousModel, Study]:
    lexicon = UnitLexicon("en", "phone")
    recordings = read_recordings(clips, lexicon, 16000)
    lexicon = lexicon.fitted_to(recording.words for recording in recordings)
    training = MixtureTraining(recordings, lexicon, MixturePlan(GAUSSIANS))
    acoustics = training.run()
    return ContinuousModel(acoustics, lexicon), Study(acoustics, training.utterances)


def an4(corpora: Path) -> tuple[Study, Evaluator]:
    model, study = train(read_manifest(corpora / "an4/train.jsonl"))
    lm = to_automaton(backoff_bigram(Text.of([u.words for u in study.utterances if u.words])))
    return study, Evaluator(model, read_manifest(corpora / "an4/test.jsonl"), Options(lm=lm, reject=False))


def librispeech(corpora: Path) -> tuple[Study, Evaluator]:
    """Phone recognition, as the thesis does on TIMIT. The reference is each word's first pronunciation."""
    model, study = train(
        evenly_spaced(read_manifest(corpora / "librispeech/train.jsonl"), LIBRISPEECH_TRAIN_CLIPS)
    )
    tuning = dataclasses.replace(model.acoustics.tuning, lm_weight=PHONE_LM_WEIGHT)
    study.acoustics = dataclasses.replace(model.acoustics, tuning=tuning)

    def phones(words: Sequence[str]) -> list[str]:
        return [phone.lower() for word in words for phone in model.lexicon.phone_lexicon.pronounce(word)[0]]

    clips = evenly_spaced(read_manifest(corpora / "librispeech/dev.jsonl"), LIBRISPEECH_DEV_CLIPS)
    clips = [
        dataclasses.replace(clip, text=" ".join(phones((clip.text or "").lower().split()))) for clip in clips
    ]
    options = Options(
        lm=to_automaton(backoff_bigram(Text.of([phones(u.words) for u in study.utterances]))),
        pronunciations={name.lower(): [name] for name in model.lexicon.names[1:]},
        reject=False,
    )
    return study, Evaluator(model, clips, options)


def compare(study: Study, evaluator: Evaluator) -> Results:
    def trial(method: Method, size: int | None) -> Trial:
        mixtures, thresholds = choose(study, method, size)
        return evaluator(study.retrain(mixtures, LIKELIHOOD_ONLY), thresholds)

    sizes = [int(study.mixtures.sizes.clip(max=target).sum()) for target in TARGETS]
    trials = {name: [trial(method, size) for size in sizes] for name, method in METHODS.items()}
    trials |= {name: [trial(method, None)] for name, method in OWN_SIZE.items()}
    for name in list(METHODS)[:3]:
        models = (study.retrain(t.model.acoustics.scorer, MMI_ONLY) for t in trials[name])
        trials[name + WITH_MMI] = [evaluator(acoustics) for acoustics in models]
    return Results(evaluator(study.retrain(study.mixtures, LIKELIHOOD_ONLY)), trials)


def cells(name: str, results: Results) -> list[str]:
    """Each error, with the 95% interval of its excess over that of the control with the same retraining."""
    trials = results.trials[name]
    if name in OWN_SIZE:
        return [f"{100 * trials[0].error:.1f} with {trials[0].gaussians:,}", ""]
    controls = results.trials[CONTROL + WITH_MMI * name.endswith(WITH_MMI)]
    found = []
    for trial, control in zip(trials, controls, strict=True):
        low, high = trial.evaluation.word_error_interval(control.evaluation) or (0, 0)
        found.append(
            f"{100 * trial.error:.1f}" + f" ({100 * low:+.1f}, {100 * high:+.1f})" * (trial is not control)
        )
    return found


def table(corpora: dict[str, Results]) -> str:
    heads = [f"{name}, {t.gaussians:,}" for name, results in corpora.items() for t in results.trials[CONTROL]]
    full = [
        cell for r in corpora.values() for cell in (f"{100 * r.full.error:.1f} with {r.full.gaussians:,}", "")
    ]
    rows = [["method", *heads], ["---"] * (1 + len(heads)), ["not pruned", *full]]
    for name in next(iter(corpora.values())).trials:
        rows.append([name, *(cell for results in corpora.values() for cell in cells(name, results))])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def plot(corpora: dict[str, Results], path: Path) -> None:
    with panels(path, len(corpora)) as all_axes:
        for axes, (title, (full, trials)) in zip(all_axes, corpora.items(), strict=True):
            for name, row in trials.items():
                plain = name.removesuffix(WITH_MMI)
                colour = "black" if plain == CONTROL else f"C{[*METHODS, *OWN_SIZE].index(plain) - 1}"
                style = "D" if name in OWN_SIZE else ".-" if name == plain else ".--"
                points = [t.gaussians for t in row], [100 * t.error for t in row]
                axes.plot(*points, style, color=colour, label=name, lw=2 if plain in (CONTROL, "GEA") else 1)
            for control in (*trials[CONTROL], full):
                ends = control.evaluation.word_error_interval() or (0, 0)
                axes.vlines(control.gaussians, 100 * ends[0], 100 * ends[1], color="0.85", lw=5, zorder=0)
            axes.plot(full.gaussians, 100 * full.error, "ks", label="not pruned")
            axes.set(title=title, xlabel="Gaussians", ylabel="error (%)")
        axes.figure.legend(*axes.get_legend_handles_labels(), loc="outside right", fontsize=8)


def main(corpora: Path, pictures: Path | None = None) -> None:
    results = {"AN4 words": compare(*an4(corpora)), "LibriSpeech phones": compare(*librispeech(corpora))}
    print(table(results))
    if pictures:
        plot(results, pictures / "pruning.png")
        artificial.plot(artificial.run(), pictures / "pruning-artificial.png")


if __name__ == "__main__":
    typer.run(main)
