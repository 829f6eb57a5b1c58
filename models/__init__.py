"""Everything that makes, stores or loads a model."""

from .corpus.audio import open_audio, read_audio
from .language import load_lm
from .loading import load_model
from .sample import sample_path
from .store.grammar_files import load_grammar

__all__ = ["load_grammar", "load_lm", "load_model", "open_audio", "read_audio", "sample_path"]
