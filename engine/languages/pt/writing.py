"""Brazilian Portuguese numbers, signs and abbreviations, spelled out."""

import re

from ..numbers import MAX_DIGITS, SIGN_LAST
from .calendar import MONTHS
from .numbers import NUMBERS, feminine

_TITLES = {"sr": "senhor", "sra": "senhora", "srta": "senhorita", "srs": "senhores", "dr": "doutor"}
_TITLES |= {"dra": "doutora", "prof": "professor", "profa": "professora", "profª": "professora"}
_TITLES |= {"av": "avenida", "etc": "etcétera", "ltda": "limitada", "jr": "júnior", "nº": "número"}
_TITLES |= {"n°": "número", "n.º": "número", "pág": "página", "sto": "santo", "sta": "santa"}
_TITLES |= {"km": "quilômetros", "kg": "quilos", "depto": "departamento", "tel": "telefone"}
_SIGNS = {"&": "e", "%": "por cento", "+": "mais", "@": "arroba", "=": "igual a", "§": "parágrafo"}
_MONEY = {"r$": ("real", "reais"), "us$": ("dólar", "dólares"), "$": ("dólar", "dólares")}
_MONEY |= {"€": ("euro", "euros"), "cr$": ("cruzeiro", "cruzeiros"), "£": ("libra", "libras")}
_MONEY |= {"¥": ("iene", "ienes"), "₹": ("rupia", "rupias")}
_UNITS = {"km": "quilômetro", "kg": "quilo", "cm": "centímetro", "mm": "milímetro", "ml": "mililitro"}
_UNITS |= {"min": "minuto", "°c": "grau", "ºc": "grau", "¢": "centavo", "seg": "segundo"}
_UNITS |= {"hz": "hertz", "khz": "quilohertz", "mhz": "megahertz", "ghz": "gigahertz", "kw": "quilowatt"}
_UNITS |= {"mb": "mega", "gb": "giga", "tb": "tera", "mg": "miligrama"}
_SCALES = {"k": "mil", "mi": "milhões", "bi": "bilhões"}
# Nouns that often follow a number and make it feminine: "duas horas", "duzentas pessoas".
_FEMININE = re.compile(
    r" (?:(?:hora|pessoa|semana|vaga|página|tonelada|empresa|criança|casa|linha|parte|noite|pizza|caixa"
    r"|garrafa|lata|dúzia|parcela|família|[a-zç]+dade)s?|vez(?:es)?|mulher(?:es)?|\w+ç(?:ão|ões))\b"
)

_ABBREVIATION = re.compile(rf"(?<![\w'])({'|'.join(map(re.escape, _TITLES))})(?![^\W0-9]|')")
_SPECIAL = re.compile(r"[0-9&%+@=§ºª]")
_WHOLE = r"(?:[0-9]{1,3}(?:\.[0-9]{3}){1,4}(?![0-9])|[0-9]+)"
_NUMBER = re.compile(
    rf"""(?P<currency>(?:\b(?:r|us|cr))?\$|[£€¥₹])\ ?(?P<amount>{_WHOLE})(?:,(?P<cents>[0-9]+))?
            (?:\ ?(?P<scale>mil|(?:mi|bi|tri)lh(?:ão|ões)|k|mi|bi)\b)?
    | (?P<day>[0-3]?[0-9])/(?P<month>0?[1-9]|1[0-2])/(?P<year>[0-9]{{4}}|[0-9]{{2}})(?![0-9])
    | (?P<hour>[01]?[0-9]|2[0-4])(?:[h:](?P<minute>[0-5][0-9])(?:min|h)?|hs?)\b
    | (?P<telephone>(?:\([0-9]{{2}}\)\ ?)?(?![12][09][0-9]{{2}}-[12][09])[0-9]{{4,5}}-[0-9]{{3,4}})(?![0-9])
    | (?P<rank>[1-9][0-9]{{0,3}})\.?(?P<gender>[ºª°oa])(?!\w)
    | (?P<minus>(?<![^\s(])-)?(?P<whole>{_WHOLE})
            (?:(?P<point>,|\.(?=[0-9]{{1,2}}(?![0-9.])))(?P<decimals>[0-9]+))?
            (?:\ ?(?P<unit>{"|".join(_UNITS)})(?!\w))?""",
    re.VERBOSE,
)


def speak(text: str, style: str) -> str:
    """Spell out lower-case `text`.

    Styles for 162: "cardinal" cento e sessenta e dois, "formal" the feminine (duas), "digits" um seis dois,
    "digits_informal" um meia dois. "usual" takes the gender from the next word, where that is known.
    """
    if _SPECIAL.search(text):
        text = SIGN_LAST.sub(r"\2\1", text)
        text = _NUMBER.sub(lambda match: f" {_number(match, style)} ", text)
    text = _ABBREVIATION.sub(lambda match: _TITLES[match[1]], text)
    return _SPECIAL.sub(lambda match: f" {_SIGNS.get(match[0], '')} ", text)


def _number(match: re.Match[str], style: str) -> str:
    if match["currency"]:
        return _money(match)
    if match["day"]:
        day = "primeiro" if int(match["day"]) == 1 else _cardinal(match["day"])
        return f"{day} de {MONTHS.split()[int(match['month']) - 1]} de {_cardinal(match['year'])}"
    if match["hour"]:
        hour = feminine(_cardinal(match["hour"]))
        if int(match["minute"] or 0):
            return f"{hour} e {_cardinal(match['minute'])}"
        return f"{hour} {'hora' if int(match['hour']) < 2 else 'horas'}"
    if match["telephone"]:
        return _digits(re.sub("[^0-9]", "", match["telephone"]), style)
    if match["rank"]:
        words = NUMBERS.spelled(int(match["rank"]), True)
        return re.sub(r"o\b", "a", words) if match["gender"] in "ªa" else words
    words = _whole(match, style) + _decimals(match["decimals"])
    if match["point"] == "." and style != "cardinal":  # "motor 1.6", or a number from JSON
        words = words.replace("vírgula", "ponto")
    if match["unit"]:
        words += f" {_UNITS[match['unit']]}{'' if words == 'um' or 'hz' in match['unit'] else 's'}"
    return f"menos {words}" if match["minus"] else words


def _whole(match: re.Match[str], style: str) -> str:
    written = match["whole"]
    if match["decimals"] or match["unit"] or match["minus"]:
        return _cardinal(written)
    code = written[0] == "0" or len(written) > 6 or (style.startswith("digits") and len(written) > 2)
    if code and "." not in written:
        return _digits(written, style)
    if style == "formal" or _FEMININE.match(match.string, match.end(), match.end() + 30):
        return feminine(_cardinal(written))
    return _cardinal(written)


def _money(match: re.Match[str]) -> str:
    one, many = _MONEY[match["currency"]]
    amount, cents = _cardinal(match["amount"]), match["cents"] or "00"
    if match["scale"] or len(cents) != 2:
        scale = _SCALES.get(match["scale"], match["scale"] or "")
        scale = scale.replace("ões", "ão") if amount == "um" and match["scale"] in _SCALES else scale
        amount, cents = f"{amount}{_decimals(match['cents'])} {scale}".strip(), "00"
    whole = f"{amount} {'de ' if amount.endswith(('lhão', 'lhões')) else ''}{one if amount == 'um' else many}"
    if cents == "00":
        return whole
    change = f"{_cardinal(cents)} {'centavo' if cents == '01' else 'centavos'}"
    return change if amount == "zero" else f"{whole} e {change}"


def _cardinal(written: str) -> str:
    digits = written.replace(".", "")
    return NUMBERS.spelled(int(digits)) if len(digits) <= MAX_DIGITS else _digits(digits, "digits")


def _decimals(digits: str | None) -> str:
    if not digits:
        return ""
    return (
        f" vírgula {_digits(digits, 'digits') if digits[0] == '0' or len(digits) > 2 else _cardinal(digits)}"
    )


def _digits(digits: str, style: str) -> str:
    return NUMBERS.by_digit(digits, style == "digits_informal")
