"""The one form in which the search sees a grammar or a language model."""

from dataclasses import dataclass

from ..jit.arrays import Floats, Ints

# Matches one speech sound of any kind and is left out of results. Loop it to match any speech.
GARBAGE = "<garbage>"


@dataclass(frozen=True, eq=False)
class WordAutomaton:
    """A weighted acceptor of word sequences. Weights are natural-log probabilities.

    A sentence scores its best path. A state may have several arcs for a word, in any order. An epsilon arc
    reads no word: it is an n-gram's back-off, or an optional part of a grammar. The search follows at most
    one before each word and none at the end, so they are transitively closed and `final_weights` already
    includes them.
    """

    words: tuple[str, ...]
    start: int
    arc_offsets: Ints  # (states + 1,): state s owns arcs arc_offsets[s]:arc_offsets[s + 1]
    arc_words: Ints  # (arcs,) indices into `words`
    arc_weights: Floats  # (arcs,)
    arc_targets: Ints  # (arcs,)
    epsilon_offsets: Ints  # (states + 1,)
    epsilon_weights: Floats  # (epsilons,)
    epsilon_targets: Ints  # (epsilons,)
    final_weights: Floats  # (states,), -inf where a sentence cannot end
    # Names the content, so that its compiled form can be kept on disk. Empty means do not keep it.
    fingerprint: str = ""

    @property
    def state_count(self) -> int:
        return len(self.final_weights)

    def following(self, states: set[int]) -> dict[str, set[int]]:
        """Each word but GARBAGE that may be read after one of `states`, and the states that it leads to."""
        skipped = [self.epsilon_targets[slice(*self.epsilon_offsets[s : s + 2])] for s in states]
        targets: dict[str, set[int]] = {}
        for state in sorted(states.union(*skipped)):
            for arc in range(*self.arc_offsets[state : state + 2]):
                targets.setdefault(self.words[self.arc_words[arc]], set()).add(int(self.arc_targets[arc]))
        targets.pop(GARBAGE, None)
        return targets
