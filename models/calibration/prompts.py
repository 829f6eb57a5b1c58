"""What callers might be asked, and answers drawn at random: the text of the synthetic trials."""

import itertools
import random
import re
import string
from collections.abc import Iterator

from ...engine.grammar import compile_grammar
from ...engine.grammar.authoring.sampling import random_sentences
from ...engine.languages.normalise import normalise

MENUS = (
    """public <pizza> = (i'd like | could i order | send me | we want) (a | one | two) {count}
    [(small | regular | large | family) {size}] [(thin | thick | stuffed) {crust} crust]
    (cheese | ham | mushroom | pepperoni | chicken | veggie) {kind} pizza
    [with [extra] <top> {top} [and <top> {more}]];
    <top> = olives | onions | bacon | corn | peppers | beef | egg | (green | red) chilli;""",
    """public <trip> = (book | find | cancel | change) {action} (a | my)
    [(single | return | first class) {fare}] (ticket | seat)
    [from <town> {from}] to <town> {to} [on (monday | tuesday | friday | sunday) {day}];
    <town> = boston | austin | leeds | york | newark | bath | perth | dallas | denver | dover | rome;""",
    """public <move> = (move | send | transfer) <number?min=1;max=500> {sum} (dollars | pounds) {unit}
    (to | from) {way} [my] (savings | checking | joint | business | loan) {account} [account];
    public <card> = (block | unblock | replace | activate | freeze) {action}
    my (debit | credit | gold) {card} card;""",
    """public <media> = (play | pause | stop | skip | mute | unmute) {action}
    the (music | radio | film | news) {what}
    [in the (den | study | car | lounge | shed) {room}];
    public <blind> = (raise | lower | tilt) {action} the (left | right | top | side) {which} (blind | shade);
    public <alarm> = (arm | disarm | test) {action} the alarm;""",
    """public <department> = (sales | billing | support | returns | agent | repeat | back | help | next
    | cancel | main menu | orders | hours | start | more | done | new | pay) {choice};""",
)
RULES = ("digits", "phone", "creditcard", "date", "currency", "number", "letters", "alphanumeric", "yesno")
ANSWERS = "yes|no|yeah|nope|sure|correct|that's wrong|yes it is|no it isn't|okay|not really|"
ANSWERS += "hold on|who is this"
LEAD_INS = ("", "", "", "", "um, ", "it's ", "okay, ", "well, ")
MONTHS = "January February March April May June July August September October November December"
NAMES = """adams baker clark dunn evans ford grant hughes irwin jones kemp lopez mills nash owen patel quinn
reed smith tate vance webb young zhang bishop dixon abbott becker conway devlin emmett finch gibbs hoffman
ibsen jensen kovac lambert mendez novak osborne pruitt ramsey stevens tobin upton vaughn weaver yates zimmer
benton cabot dempsey fenn gomez hobbs knapp maddox nguyen pavlov sandhu tipton vogel okafor denise mabel"""


def with_check_digit(digits: str) -> str:
    """Luhn's."""
    total = sum(sum(divmod(int(digit) * (2 - at % 2), 10)) for at, digit in enumerate(digits[::-1]))
    return digits + str(-total % 10)


def short_answers(seed: int = 0) -> Iterator[str]:
    """Without end: letters, digits and lone words, in which no context makes up for a slip."""
    chance = random.Random(seed)
    words = re.findall(r"\w+", MENUS[-1].partition("=")[2].partition("{")[0])
    for name in itertools.cycle(chance.sample(NAMES.split(), len(NAMES.split()))):
        yield ", ".join(name)
        digits = normalise(" ".join(chance.choices(string.digits, k=chance.choice([1, 4, 4, 5]))), "en")
        yield chance.choice([" ".join(digits), chance.choice(words), chance.choice(ANSWERS.split("|"))])


def answers(seed: int = 0) -> Iterator[str]:
    """Without end. They are in words, with a comma where a speaker might pause."""
    chance = random.Random(seed)
    menus = [random_sentences(compile_grammar(menu, "en").automaton, 10**6, seed) for menu in MENUS]

    def figures(count: int) -> str:
        return "".join(chance.choices(string.digits, k=count))

    def said(*groups: str) -> str:
        return ", ".join(" ".join(normalise(group, "en")) for group in groups)

    def one_by_one(digits: str, size: int) -> str:
        groups = (" ".join(digits[at : at + size]) for at in range(0, len(digits), size))
        return said(*groups).replace("zero", chance.choice(["zero", "oh"]))

    def date() -> str:
        day, month = chance.randint(1, 31), chance.choice(MONTHS.split())
        nth = str(day) + {1: "st", 2: "nd", 3: "rd"}.get(day % 10 * (day // 10 != 1), "th")
        start = chance.choice([f"{month} {nth}", f"the {nth} of {month}"])
        return said(start, f"19 {chance.randint(30, 99)}")

    def amount() -> str:
        return said(f"${int(10 ** chance.uniform(0.4, 3.8))}" + chance.choice(["", f".{figures(2)}"]))

    for turn in itertools.count():
        values = [
            one_by_one(figures(chance.randint(3, 6)), 6),
            one_by_one(figures(chance.choice([7, 10])), 4),
            date(),
            amount(),
            ", ".join(chance.choice(NAMES.split())),
        ]
        if turn % 2:
            values.append(one_by_one(with_check_digit(figures(15)) if turn % 8 > 1 else figures(16), 4))
        else:
            values.append(said(*(str(chance.randint(10, 99)) for _ in range(chance.randint(1, 3)))))
        yield from (chance.choice(LEAD_INS) + value for value in values)
        for menu in (*menus, menus[0], menus[-1]):
            yield chance.choice(["{}", "{}", "{}", "um, {}", "{} please"]).format(" ".join(next(menu)))
        yield chance.choice(ANSWERS.split("|"))
