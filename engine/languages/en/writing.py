"""English numbers, signs and abbreviations, spelled out."""

import re

from ..letters import fold_accents
from ..numbers import MAX_DIGITS, SIGN_LAST
from .numbers import NUMBERS

_TITLES = {"mr": "mister", "mrs": "missus", "dr": "doctor", "st": "saint", "jr": "junior", "sr": "senior"}
_TITLES |= {"mt": "mount", "vs": "versus", "etc": "et cetera", "blvd": "boulevard", "ok": "okay"}
_TITLES |= {"rd": "road", "dept": "department", "messrs": "messieurs"}
# These are words in their own right unless a full stop follows.
_DOTTED = {"prof": "professor", "capt": "captain", "lt": "lieutenant", "sgt": "sergeant", "gen": "general"}
_DOTTED |= {"col": "colonel", "rev": "reverend", "ave": "avenue", "apt": "apartment", "ltd": "limited"}
_DOTTED |= {"inc": "incorporated", "e.g": "for example", "i.e": "that is"}
_SIGNS = {"&": "and", "%": "percent", "+": "plus", "@": "at", "=": "equals", "°": "degrees"}
_MONEY = {
    "$": ("dollar", "dollars", "cent", "cents"),
    "£": ("pound", "pounds", "penny", "pence"),
    "€": ("euro", "euros", "cent", "cents"),
    "¥": ("yen", "yen", "sen", "sen"),
    "₹": ("rupee", "rupees", "paisa", "paise"),
}
_UNITS = {"kg": "kilogram", "km": "kilometer", "cm": "centimeter", "mm": "millimeter", "ml": "milliliter"}
_UNITS |= {"mg": "milligram", "oz": "ounce", "lb": "pound", "lbs": "pound", "°": "degree", "¢": "cent"}
_UNITS |= {"ft": "foot", "yd": "yard", "mi": "mile", "gal": "gallon", "tsp": "teaspoon", "tbsp": "tablespoon"}
_UNITS |= {"min": "minute", "mins": "minute", "hr": "hour", "hrs": "hour", "sec": "second", "secs": "second"}
_UNITS |= {"hz": "hertz", "khz": "kilohertz", "mhz": "megahertz", "ghz": "gigahertz", "kw": "kilowatt"}
_UNITS |= {"kb": "kilobyte", "mb": "megabyte", "gb": "gigabyte", "tb": "terabyte", "mph": "mile per hour"}
_PLURALS = {"foot": "feet", "mile per hour": "miles per hour"}
_SCALES = {"k": "thousand", "m": "million", "mm": "million", "b": "billion", "bn": "billion"}
# Those that are no other word without their apostrophe.
_CONTRACTIONS = (
    "i'm i've you're you've you'll they're they've we've don't doesn't didn't isn't aren't wasn't weren't "
    "can't won't couldn't wouldn't shouldn't haven't hasn't that's what's where's who's how's there's o'clock"
)
_TITLES |= {word.replace("'", ""): word for word in _CONTRACTIONS.split()}
_FRACTIONS = {"1/2": "one half", "1/3": "one third", "2/3": "two thirds", "1/4": "one quarter"}
_FRACTIONS |= {"3/4": "three quarters"}

_ABBREVIATION = re.compile(
    rf"(?<![\w'])(?:({'|'.join(_TITLES)})(?![\w'])|({'|'.join(map(re.escape, _DOTTED))})\.)"
)
_SPECIAL = re.compile(r"[0-9&%+@=°]")
_WHOLE = r"(?:[0-9]{1,3}(?:,[0-9]{3}){1,4}(?![0-9])|[0-9]+)"
_NUMBER = re.compile(
    rf"""(?P<currency>[$£€¥₹])\ ?(?P<amount>{_WHOLE})(?:\.(?P<cents>[0-9]+))?
            (?:(?:\ (?P<scale>thousand|[mb]illion)|(?P<short>{"|".join(_SCALES)}))\b)?
    | (?P<hour>[01]?[0-9]|2[0-4])(?::(?P<minute>[0-5][0-9])(?![0-9])|(?=\ ?[ap]\.?m\b))
            (?:\ ?(?P<half>[ap])\.?m\b)?
    | (?P<telephone>(?:[0-9]-)?(?:\([0-9]{{3}}\)\ ?|[0-9]{{3}}-)?[0-9]{{3}}-[0-9]{{4}})(?![0-9])
    | (?P<fraction>{"|".join(_FRACTIONS)})(?![0-9/])
    | (?P<rank>{_WHOLE})(?:st|nd|rd|th)\b
    | (?P<minus>(?<![^\s(])-)?(?P<whole>{_WHOLE}|(?<![\w.])(?=\.[0-9]))(?:\.(?P<decimals>[0-9]+))?
            (?:(?P<plural>'?s\b)|(?P<thousands>k\b)|\ ?(?P<unit>(?:{"|".join(_UNITS)})(?:(?<=[°¢])|\b)))?""",
    re.VERBOSE,
)


def speak(text: str, style: str) -> str:
    """Spell out lower-case `text`.

    Styles for 1205: "cardinal" one thousand two hundred five, "formal" the same with "and", "pairs" twelve
    oh five, "digits" one two zero five, "digits_informal" one two oh five. "usual" is pairs for what may
    be a year, and otherwise cardinal.
    """
    text = fold_accents(text)
    if _SPECIAL.search(text):
        text = re.sub(r"(?:#|\bno\.) ?(?=[0-9])", " number ", text)
        text = re.sub(r"°\s?([cf])\b", lambda m: "° celsius" if m[1] == "c" else "° fahrenheit", text)
        text = SIGN_LAST.sub(r"\2\1", text)
        text = _NUMBER.sub(lambda match: f" {_number(match, style)} ", text)
        text = _SPECIAL.sub(lambda match: f" {_SIGNS.get(match[0], '')} ", text)
    return _ABBREVIATION.sub(_abbreviation, text)


def _abbreviation(match: re.Match[str]) -> str:
    if match[2]:
        return f" {_DOTTED[match[2]]} "
    if match[1] in ("st", "dr") and _ends_an_address(match):
        return "street" if match[1] == "st" else "drive"
    return _TITLES[match[1]]


def _ends_an_address(match: re.Match[str]) -> bool:
    """A title stands before a name; a street's kind stands after one."""
    before = match.string[max(0, match.start() - 3) : match.start()].strip()
    after = match.string[match.end() : match.end() + 4].lstrip(". ")
    return before[-1:].isalpha() and not after[:1].isalpha()


def _number(match: re.Match[str], style: str) -> str:
    if match["currency"]:
        return _money(match, style)
    if match["hour"]:
        minute, half = match["minute"] or "00", f"{match['half']} m" if match["half"] else ""
        minutes = _pair(minute, "" if half else "o'clock")
        return f"{_cardinal(int(match['hour']), style)} {minutes} {half}"
    if match["telephone"]:
        return _digits(re.sub("[^0-9]", "", match["telephone"]), style)
    if match["fraction"]:
        words = _FRACTIONS[match["fraction"]]
        mixed = re.fullmatch("[0-9] ", match.string[max(0, match.start() - 2) : match.start()])
        return f"and {words.replace('one', 'a')}" if mixed else words
    if match["rank"]:
        digits = match["rank"].replace(",", "")
        return _cardinal(int(digits), style, True) if len(digits) <= MAX_DIGITS else _digits(digits, style)
    quantity = bool(match["decimals"] or match["unit"] or match["minus"] or match["thousands"])
    words = _whole(match["whole"], style, quantity) + _decimals(match["decimals"], style)
    if match["plural"]:
        words = re.sub("x$", "xe", re.sub("y$", "ie", words)) + "s"
    if match["unit"]:
        unit = _UNITS[match["unit"]]
        is_singular = words == "one" or style == "pairs" or unit.endswith("hertz")  # "a ten minute timer"
        words += f" {unit if is_singular else _PLURALS.get(unit, unit + 's')}"
    if match["thousands"]:
        words += " thousand" if style == "cardinal" else " k"
    return f"minus {words}" if match["minus"] else words


def _money(match: re.Match[str], style: str) -> str:
    one, many, one_cent, many_cents = _MONEY[match["currency"]]
    amount, cents = _whole(match["amount"], style, True), match["cents"] or "00"
    scale = match["scale"] or _SCALES.get(match["short"], "")
    if scale or len(cents) != 2:
        amount += _decimals(match["cents"], style)
        if scale and style in ("pairs", "digits"):
            return f"{amount} {'k' if match['short'] == 'k' and style == 'digits' else scale}"
        return f"{amount} {scale} {many}"
    whole = f"{amount} {one if amount == 'one' else many}"
    if cents == "00":
        return whole
    change = f"{_cardinal(int(cents), style)} {one_cent if cents == '01' else many_cents}"
    if amount == "zero":
        return change
    if style == "pairs":
        return f"{amount} {_pair(cents, '')}"
    return f"{whole} {change}" if style == "cardinal" else f"{whole} and {change}"


def _whole(written: str, style: str, quantity: bool) -> str:
    digits = written.replace(",", "")
    quantity = quantity or "," in written
    if not digits or len(digits) > (MAX_DIGITS if quantity else 6) or (digits[0] == "0" and not quantity):
        return _digits(digits, style)
    value = int(digits)
    if not quantity and len(digits) > 2:
        if style.startswith("digits"):
            return _digits(digits, style)
        year = 1100 <= value < 2000 or 2010 <= value < 2100
        if (style == "usual" and year) or (style == "pairs" and value < 10_000 and value % 1000):
            return f"{_cardinal(value // 100, style)} {_pair(digits[-2:], 'hundred')}"
    return _cardinal(value, style)


def _cardinal(value: int, style: str, ordinal: bool = False) -> str:
    words = NUMBERS.spelled(value, ordinal)
    return words if style == "formal" else words.replace(" and ", " ")


def _pair(digits: str, for_zero: str) -> str:
    if digits == "00":
        return for_zero
    return ("oh " if digits[0] == "0" else "") + NUMBERS.spelled(int(digits))


def _decimals(digits: str | None, style: str) -> str:
    return f" point {_digits(digits, style)}" if digits else ""


def _digits(digits: str, style: str) -> str:
    return NUMBERS.by_digit(digits, style == "digits_informal")
