"""What callers say around a number, a date or a spelling."""

from ..phrasing import each, listed

# "É" is also a letter, and so cannot lead in to a spelling by itself.
_BEFORE_LETTERS = "seria|acho que é|eu disse|anota aí|pode anotar|na verdade é"
_ANY = listed(_BEFORE_LETTERS, "é|é o|são|foi|vai ser|pode ser")


def _named(things: str, *others: str) -> str:
    return listed(each(each("o|meu|o meu", things), "é"), *others)


_NUMBER = _named("número|código|número da conta|número do pedido")
_HOW_MUCH = "uns|cerca de|mais ou menos|quero|eu quero"
LEAD_INS = {
    "alphanumeric": listed(_BEFORE_LETTERS, _NUMBER),
    "cpf": _named("número|cpf", _ANY),
    "creditcard": _named("número|cartão|número do cartão", _ANY),
    "currency": _named(
        "valor|total", _ANY, _HOW_MUCH, each("quero|eu quero", "pagar|transferir|depositar|sacar")
    ),
    "date": _named(
        "aniversário", _ANY, each(each("a|minha|a minha", "data|data de nascimento"), "é"), "nasci|eu nasci"
    ),
    "digits": listed(_ANY, _NUMBER, "a senha é|minha senha é"),
    "letters": _named("nome|sobrenome", _BEFORE_LETTERS, "se escreve|escreve"),
    "number": _named("número", _ANY, _HOW_MUCH, "número"),
    "ordinal": listed(_ANY, "quero|eu quero"),
    "phone": _named("número|telefone|celular", _ANY),
    "time": _ANY,
}
TAILS = "obrigado|obrigada|por favor|eu acho|só isso"
