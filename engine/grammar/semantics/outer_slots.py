"""Commands that have slots outside them: "turn on the fan and turn off the lamp, in the kitchen".

A drink with two toppings has the same shape, so each command must be a whole sentence by itself, and what
is outside them must not be one.
"""

import bisect
import itertools
from collections import Counter
from collections.abc import Callable, Sequence

from .commands import named_command, parts_of
from .matches import Match, Stored
from .slots import live

# How many values the words from one position to another store, or None if they are no sentence.
Counting = Callable[[int, int], int | None]


def commands_with_outer_slots(
    root: Match, stored: Sequence[Stored], count_stored: Counting
) -> list[tuple[Match, list[Stored]]]:
    """A slot that can be said only once, before or after them all, goes to each. Any other has one owner."""

    def inside(match: Match) -> list[Stored]:
        return live(stored[match.first_stored : match.last_stored])

    def is_command(part: Match) -> bool:
        has_slots = any(not each.is_own for each in inside(part))
        return bool(named_command(part)) or (has_slots and count_stored(part.start, part.end) is not None)

    parent, repeated, commands = _repeating(root, is_command)
    own = [inside(command) for command in commands]
    if not commands or sum(map(len, own)) == len(live(stored)):
        return []
    uses = Counter(name for found in own for name in {each.slot for each in found})
    would_overwrite = all(any(uses[each.slot] > 1 for each in found) for found in own)
    if not all(map(named_command, commands)):
        before = [(0, end) for end in range(1, commands[0].start + 1)]
        after = [(start, root.end) for start in range(commands[-1].end, root.end)]
        if not would_overwrite or any(itertools.starmap(count_stored, before + after)):
            return []

    repeatable = {each for match in repeated for each in inside(match)}
    among_commands = range(commands[0].first_stored, commands[-1].last_stored)
    cuts = [_cut(one, following, count_stored) for one, following in itertools.pairwise(commands)]
    shared: list[Stored] = []
    owned: list[list[Stored]] = [[] for _ in commands]
    for at, each in enumerate(stored):
        if at in among_commands or each in repeatable or each.slot in parent.rule.repeated_slots:
            owned[bisect.bisect_right(cuts, at)].append(each)
        else:
            shared.append(each)
    return [(command, shared + found) for command, found in zip(commands, owned, strict=True)]


def _repeating(root: Match, is_command: Callable[[Match], bool]) -> tuple[Match, list[Match], list[Match]]:
    """The outermost match that repeats commands, all that it can repeat, and the commands."""
    pending = [root]
    for parent in pending:
        is_recursive = any(child.rule is parent.rule for child in parent.children)
        repeated = []
        for part in parts_of(parent):
            (repeated if is_recursive or part.rule.name in parent.rule.repeated else pending).append(part)
        commands = list(filter(is_command, repeated)) if len(repeated) > 1 else []
        if len(commands) > 1:
            again = [child for child in parent.children if child.rule.name in parent.rule.repeated]
            return parent, [parent] if is_recursive else again, commands
    return root, [], []


def _cut(one: Match, following: Match, count_stored: Counting) -> int:
    """The values between two commands are the first's as far as a sentence could end with them."""
    if one.last_stored < following.first_stored:
        for end in range(following.start, one.end, -1):
            if (count := count_stored(0, end)) is not None:
                return min(max(count, one.last_stored), following.first_stored)
    return one.last_stored
