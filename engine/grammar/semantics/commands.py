"""Which rule is a sentence's intent, and where a sentence holds several commands."""

from collections.abc import Callable, Sequence

from .matches import Match, Stored


def intent_of(root: Match) -> str:
    """A private root that only chooses between public rules is not the intent; they are."""
    rule = root.rule
    if not rule.public:
        whole = [child for child in root.children if (child.start, child.end) == (root.start, root.end)]
        rule = next((child.rule for child in whole if child.rule.public), rule)
    return rule.intent or rule.name


def named_command(match: Match) -> str | None:
    """The intent that this part of a sentence would have, if it could be said alone."""
    while not match.rule.is_command:
        whole = [child for child in match.children if (child.start, child.end) == (match.start, match.end)]
        if not whole:
            return None
        match = whole[0]
    return match.rule.intent or match.rule.name


def commands_in(root: Match, slots_of: Callable[[Match], dict[str, str]]) -> tuple[Match, list[Match]]:
    """The match that repeats some rules, and their matches, if each is a command.

    It is one if it could be an intent by itself, or if it has slots that another would overwrite.
    """
    parent = root
    while True:
        parts = parts_of(parent)
        repeats = parent.rule.repeated
        is_recursive = any(child.rule is parent.rule for child in parent.children)
        if len(parts) > 1:
            parts = [
                p
                for p in parts
                if slots_of(p) or ((is_recursive or p.rule.name in repeats) and named_command(p))
            ]
        if len(parts) != 1:
            break
        parent = parts[0]
    if is_recursive or all(part.rule.name in repeats for part in parts):
        names = [name for part in parts for name in slots_of(part)]
        if len(set(names)) < len(names) or all(map(named_command, parts)):
            return parent, parts
    return parent, []


def parts_of(parent: Match) -> list[Match]:
    """Its rules, with `<do> = <one> [and <do>]` read as a repeat."""
    parts, pending = [], [parent]
    while pending:
        match = pending.pop()
        if match.rule is parent.rule:
            pending += reversed(match.children)
        elif not match.rule.evaluate and match.end > match.start:
            parts.append(match)
    return parts


def rounds_of(stored: Sequence[Stored]) -> list[list[Stored]]:
    """The slots of each round of a loop that has no rule of its own, if each fills the same ones again."""
    size = len({each.slot for each in stored})
    rounds = [list(stored[first : first + size]) for first in range(0, len(stored), size)]
    is_regular = all(len({each.slot for each in found if not each.is_own}) == size for found in rounds)
    return rounds if size > 1 and is_regular else []
