"""Brazilian Portuguese."""

import dataclasses

from ..language import Language
from ..rules.digits import Card, Cpf, Digits, Phone
from ..rules.numbers import Number, Ordinal
from ..rules.times import Time
from ..rules.yesno import Boolean, YesNo
from ..word_classes import Wording
from .answers import NO, YES
from .calendar import MONTHS, WEEKDAYS, PortugueseDate, times
from .lead_ins import LEAD_INS, TAILS
from .numbers import NUMBERS, PortugueseCurrency
from .spelling import CODE, LETTER_NAMES
from .writing import speak
from .written_form import WRITER

_WORDING = Wording(
    numerals=NUMBERS,
    letters=frozenset(LETTER_NAMES),
    courtesies="hum|ahn|ah|eh|oi|olá|alô|bom dia|boa tarde|boa noite|por favor|por gentileza|obrigado"
    "|obrigada|muito obrigado|muito obrigada|com licença|desculpe|para mim|pra mim|você pode|poderia"
    "|você poderia|eu quero|eu queria|eu gostaria de|gostaria de|eu preciso|deixa eu ver",
    markers="é então bom bem olha tá né aí agora quero queria pode senhor senhora",
    negations="não nunca jamais nem sem nada nenhum nenhuma ninguém exceto pare cancele",
    questions="quem quando onde como qual porque será se já ele ela eles elas alguém",
    links="de do da e em que",
    articles="o a os as meu minha",
    dangling="nunca nem sem o a os as de do da para com e ou mas se que",
    contractions="pra=para|tá=está|tô=estou",
    quantities="dúzia",
    corrections="quer dizer|quero dizer|aliás|não|digo|ou melhor|desculpa|desculpe|perdão|na verdade"
    "|corrigindo|minto|espera|peraí|não espera|não desculpa|não quer dizer|opa",
    retractions="não|não não|espera|peraí|não espera|deixa pra lá|deixa para lá|deixa|esquece|esqueça"
    "|cancela|cancela isso|melhor não|mudei de ideia|pensando bem",
)

LANGUAGE = Language(
    locale="pt-BR",
    speak=speak,
    writer=WRITER,
    numbers=NUMBERS,
    wording=_WORDING,
    rules={
        "alphanumeric": CODE,
        "boolean": Boolean(YES, NO),
        "cpf": Cpf(NUMBERS, "ponto|traço|hífen|dígito", 0.0),
        "creditcard": Card(NUMBERS, "traço|hífen", 0.0),
        "currency": PortugueseCurrency(),
        "date": PortugueseDate(),
        "digits": Digits(NUMBERS),
        "letters": dataclasses.replace(CODE, has_digits=False),
        "number": Number(NUMBERS),
        "ordinal": Ordinal(NUMBERS),
        "phone": Phone(NUMBERS, "traço|hífen", 0.0, area_code="ddd|código de área", extension="ramal"),
        "time": Time(times),
        "yesno": YesNo(YES, NO),
    },
    lead_ins=LEAD_INS,
    tails=TAILS,
    letter_names=LETTER_NAMES,
    months=MONTHS.split(),
    weekdays=WEEKDAYS.split("|"),
    ipa="""a,ɐ,ə,ɑ=a e=e ɛ=E i=i ɪ,j,j̃,ɪ̃,ɨ=y o=o ɔ=O u,ʊ,w,w̃,ʊ̃,ɫ=u ã,ɐ̃,ə̃=an ẽ,ɛ̃=en ĩ=in
        õ,ɔ̃=on ũ=un ɾ=r ʁ,x,χ,h,ɦ,ɣ,r,ʀ=rr ɹ,ɻ=R ʎ=L ɲ=N ʃ=x ʒ=j tʃ,ʧ=T dʒ,ʤ=D b=b d=d f=f g,ɡ=g
        k=k l=l m=m n,ŋ=n p=p s=s t=t v=v z=z""",
    telltales=r"[ãõçâêôáíóú]|\b(?:de|que|da|em|dois|um|uma|para|não|com|os|é|eu|por|na|você|são|meu|quero|está)\b",
)
