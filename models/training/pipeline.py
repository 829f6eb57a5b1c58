"""From manifests to a model folder: what `escuta train` and the recipes run."""

import dataclasses
import importlib.util
import shutil
import zlib
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...engine.acoustic.model import AcousticModel
from ...engine.acoustic.network import Network
from ...engine.errors import EscutaError
from ...engine.jit.arrays import Floats
from ...engine.languages.normalise import base_language
from ..continuous import OWN_LM, ContinuousModel
from ..corpus.audio import read_audio
from ..corpus.augment import Conditions
from ..corpus.manifest import Clip, read_manifest
from ..language import Text, kneser_ney, write_lm
from ..language.storage import find_lm, is_lm, read_lm
from ..lexicon.unit_lexicon import UnitLexicon
from ..loading import load_model
from ..store.folder import check_destination
from .checkpoints import Checkpoint
from .corpus import Recording, Transcripts, fingerprint, hours_of, log, read_recordings
from .mixture_training import MixturePlan, MixtureTraining
from .network.mix import Mix
from .network.plan import NetworkPlan
from .network_alignment import NetworkAligner
from .passes import mixtures_of, segment
from .segments import Example, Segments, measure_durations, pack_segments, unpack_segments
from .transfer import portuguese_start, read_phones

# If more of the transcripts' words than this were seen only once, their vocabulary is open (Good-Turing),
# and a language model made from them alone would be poor.
OPEN_VOCABULARY = 0.02
LONG_VOICE_SECONDS = 5


@dataclass(frozen=True)
class Job:
    manifests: Sequence[Path]
    language: str = "en"
    units: str = "triphone"
    plan: MixturePlan = field(default_factory=MixturePlan)
    network: NetworkPlan | None = None
    aligner: str | None = None  # a mixture model to align with, instead of training one for the network
    augment: bool = False
    noise: Path | None = None  # a manifest
    pronunciations: Mapping[str, Sequence[str]] = field(default_factory=dict)
    lm: str | None = None
    from_english: bool = True  # Portuguese starts from the English phones


def train(job: Job, out: Path) -> ContinuousModel:
    """Train and save. Checkpoints are kept beside `out` until that has succeeded."""
    check_destination(out)
    if job.network:
        require_torch()
    if job.lm:
        read_lm(job.lm)
    work = work_folder(out)
    aligner = continuous_mixtures(job.aligner) if job.aligner else None
    lexicon = aligner.lexicon if aligner else UnitLexicon(base_language(job.language), job.units)
    lexicon = lexicon.with_pronunciations(job.pronunciations)
    clips = [clip for manifest in job.manifests for clip in read_manifest(manifest)]
    rate = job.plan.frontend.sample_rate
    recordings = read_recordings(clips, lexicon, rate)
    conditions = conditions_for(recordings, job.noise, rate) if job.augment or job.noise else None
    if aligner:
        acoustics = aligner.acoustics
    else:
        lexicon = lexicon.fitted_to(recording.words for recording in recordings)
        acoustics = _train_mixtures(job, recordings, lexicon, conditions, work / "mixtures.safetensors")
    if job.network:
        english = english_network(job.network) if _starts_from_english(job, lexicon) else None
        acoustics = train_network(
            recordings, lexicon, acoustics, job.network, conditions, work / "network.safetensors", english
        )
    lm = _language_model(job, recordings, lexicon, work / OWN_LM)
    model = ContinuousModel(acoustics, lexicon, lm, describe_data(job.manifests, recordings, rate))
    model.save(out)
    shutil.rmtree(work, ignore_errors=True)
    return dataclasses.replace(model, lm=out / OWN_LM) if isinstance(lm, Path) else model


def work_folder(out: Path) -> Path:
    return out.resolve().with_name(out.resolve().name + ".checkpoints")


def require_torch() -> None:
    """Call it before any long work."""
    if not importlib.util.find_spec("torch"):
        raise EscutaError("training a network needs torch; install Escuta with its `train` extra")


def continuous_mixtures(name: str | Path) -> ContinuousModel:
    model = load_model(name)
    if not isinstance(model, ContinuousModel) or model.describe()["scorer"] != "mixtures":
        raise EscutaError(
            f"{name} is not a model of Gaussian mixtures; use en-compact or one from `escuta train`"
        )
    return model


def continuous_network(name: str | Path) -> ContinuousModel:
    model = load_model(name)
    if not isinstance(model, ContinuousModel) or model.describe()["scorer"] != "network":
        raise EscutaError(f"{name} is not a network; use en, pt or one from `escuta train --network`")
    return model


def read_sounds(manifest: Path, rate: int) -> list[Floats]:
    return audible_sounds(read_manifest(manifest), rate)


def audible_sounds(clips: Iterable[Clip], rate: int) -> list[Floats]:
    """The clips that are not silent, each of shape (n,)."""
    return [sound for clip in clips if (sound := read_audio(clip.path, rate)[0]).any()]


def conditions_for(recordings: Sequence[Recording], noise: Path | None, rate: int) -> Conditions:
    """Clips with an empty transcript become the sounds that are not speech."""
    voices = [r.pcm for r in recordings if r.words and len(r.pcm) > LONG_VOICE_SECONDS * rate]
    sounds = [r.samples for r in recordings if not r.words and r.pcm.any()]
    return Conditions(read_sounds(noise, rate) if noise else [], voices, sounds=sounds)


def _starts_from_english(job: Job, lexicon: UnitLexicon) -> bool:
    return job.from_english and lexicon.language == "pt" and lexicon.kind != "word"


def _train_mixtures(
    job: Job,
    recordings: Sequence[Recording],
    lexicon: UnitLexicon,
    conditions: Conditions | None,
    checkpoint: Path,
) -> AcousticModel:
    plan, start = job.plan, None
    if _starts_from_english(job, lexicon) and plan.frontend.kind == "mfcc":
        english = read_phones()
        plan = dataclasses.replace(plan, frontend=english.frontend)
        start = portuguese_start(english, lexicon.names)
    training = MixtureTraining(recordings, lexicon, plan, conditions)
    # A network has no use for the mixtures' filler and durations, which take two more alignments.
    return training.estimate(checkpoint, start) if job.network else training.run(checkpoint, start)


def aligned_examples(
    recordings: Sequence[Recording], lexicon: UnitLexicon, mixtures: AcousticModel, kept: Path | None = None
) -> list[Example]:
    """The recordings that align; the others are reported. One that is repeated is aligned once.

    A network may stand in for `mixtures`. The alignments are saved in the file `kept`, for a resumed run.
    """
    distinct, scorer = list(dict.fromkeys(recordings)), mixtures.scorer
    identity = zlib.crc32(
        (scorer.filters if isinstance(scorer, Network) else mixtures_of(mixtures).means).tobytes()
    )
    checkpoint = Checkpoint(kept, fingerprint(distinct, lexicon.names, lexicon.pronunciations, identity))
    _, saved = checkpoint.load()
    if saved:
        found = {distinct[place]: segments for place, segments in unpack_segments(saved).items()}
    else:
        found = _alignments(distinct, lexicon, mixtures)
        checkpoint.save(1, pack_segments({place: found[r] for place, r in enumerate(distinct) if r in found}))
    return [(recording, found[recording]) for recording in recordings if recording in found]


def _alignments(
    recordings: Sequence[Recording], lexicon: UnitLexicon, aligner: AcousticModel
) -> dict[Recording, Segments]:
    if isinstance(aligner.scorer, Network):
        return dict(NetworkAligner(aligner, lexicon).examples(recordings))
    utterances = Transcripts(lexicon).utterances(recordings, aligner.frontend)
    named = {(u.name, u.words): segments for u, segments in segment(aligner, utterances).items()}
    return {r: named[r.name, r.words] for r in recordings if (r.name, r.words) in named}


def english_network(plan: NetworkPlan, name: str | Path = "en") -> AcousticModel | None:
    """The English network, if it has the shape that `plan` asks for."""
    model = load_model(name)
    if isinstance(model, ContinuousModel) and isinstance(network := model.acoustics.scorer, Network):
        if network.filters.shape[::2] == (plan.blocks, plan.width):
            return model.acoustics
        log.info("the English network has another width or depth, so this one starts from nothing")
    return None


def train_network(
    recordings: Sequence[Recording],
    lexicon: UnitLexicon,
    mixtures: AcousticModel,
    plan: NetworkPlan,
    conditions: Conditions | None,
    checkpoint: Path | None,
    english: AcousticModel | None = None,
    *,
    weights: Mapping[Recording, float] | None = None,
    scarce_words: Collection[str] = (),
    start: AcousticModel | None = None,
) -> AcousticModel:
    """`english` is a network for a Portuguese one to start from, and `start` one of the same language.

    `weights` and `scarce_words` are as in `Mix`.
    """
    from .network.training import NetworkTraining
    from .network.transfer import borrow_weights, fine_tuning

    kept = checkpoint.with_name("alignments.safetensors") if checkpoint else None
    examples = aligned_examples(recordings, lexicon, mixtures, kept)
    uses = np.array([weights[recording] for recording, _ in examples]) if weights else None
    mix = Mix(examples, uses, scarce_words)
    training = NetworkTraining(mix, lexicon, fine_tuning(plan) if english else plan, conditions, start)
    if english:
        borrow_weights(training.module, training.units, english)
    training.run(checkpoint)
    spoken = [(recording.words, segments) for recording, segments in examples]
    return training.model(measure_durations(spoken, len(lexicon.names)))


def _language_model(job: Job, recordings: Sequence[Recording], lexicon: UnitLexicon, own: Path) -> str | Path:
    """The one asked for; else the shipped one for open speech; else one made from the transcripts."""
    if job.lm:
        return job.lm if find_lm(job.lm) != Path(job.lm) else Path(job.lm)
    counts = Counter(word for recording in recordings for word in recording.words)
    unseen = sum(count == 1 for count in counts.values()) / counts.total()
    if (
        unseen > OPEN_VOCABULARY
        and len(counts) > 1000
        and lexicon.kind != "word"
        and lexicon.language in ("en", "pt")
        and is_lm(lexicon.language)
    ):
        log.info("dictation will use the shipped language model")
        return lexicon.language
    log.info("dictation will use a language model of the transcripts' %d words", len(counts))
    write_lm(kneser_ney(Text.of([r.words for r in recordings if r.words]), 3), own)
    return own


def describe_data(manifests: Sequence[Path], recordings: Sequence[Recording], rate: int) -> dict[str, Any]:
    return {
        "data": [
            {"name": "/".join(manifest.resolve().parts[-2:]), "licence": None} for manifest in manifests
        ],
        "clips": len(recordings),
        "hours": round(hours_of(recordings, rate), 3),
    }
