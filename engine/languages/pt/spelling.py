"""Letters, as callers spell them."""

import string

from ..rules.spelling import RADIO, Code
from .numbers import NUMBERS

_NAMES = "a bê cê dê é efe gê agá i jota cá éle eme ene ó pê quê erre ésse tê u vê dáblio xis ípsilon zê"
LETTER_NAMES = dict[str, str](zip(_NAMES.split(), string.ascii_uppercase, strict=True))
LETTER_NAMES |= {"ê": "E", "ô": "O", "ele": "L", "esse": "S"}
_EXAMPLES = """
    abacaxi abelha água amarelo amor ana antônio avião bahia banana bola bolo boi brasil
    cachorro carlos carro casa cavalo cebola dado daniel dedo dente dia dinamarca
    eduardo elefante escada escola espanha estrela faca fábio festa foca fogo frança
    gato gabriel galinha goiás gol helena hélio hoje homem hora
    igreja ilha índio itália jacaré janela joão jogo josé karina kátia kiwi
    lápis laranja leão lua luiz macaco mãe mala maria mesa nada nariz navio nelson noite
    olho ônibus osso ouro ovo pai pato paulo pedro pipoca quadro queijo quente
    rato rio roberto rosa rua sapato sapo sílvia sol tatu teresa tigre tomate
    união urso uva vaca vela vida vitória wagner walter washington wilson
    xadrez xícara xuxa yara yasmin youtube zebra
"""
_RADIO = RADIO.replace("alpha", "alfa").replace("x_ray", "")
CODE = Code(NUMBERS, LETTER_NAMES, _RADIO, _EXAMPLES, as_in=("de", "como em"), marks="traço|hífen|espaço")
