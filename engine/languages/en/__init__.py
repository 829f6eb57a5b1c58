"""English."""

import dataclasses

from ..language import Language
from ..rules.digits import Card, Cpf, Digits, Phone
from ..rules.numbers import Number, Ordinal
from ..rules.times import Time
from ..rules.yesno import Boolean, YesNo
from ..word_classes import Wording
from .answers import NO, YES
from .calendar import MONTHS, WEEKDAYS, EnglishDate, times
from .lead_ins import LEAD_INS, TAILS
from .numbers import NUMBERS, EnglishCurrency
from .spelling import CODE, LETTER_NAMES
from .writing import speak
from .written_form import WRITER

_WORDING = Wording(
    numerals=NUMBERS,
    letters=frozenset(LETTER_NAMES),
    courtesies="um|uh|er|ah|hmm|erm|hello|hi|hey|hi there|good morning|good afternoon|good evening"
    "|please|thanks|thank you|thanks a lot|thank you very much|kindly|excuse me|sorry|for me|if you can"
    "|could you|can you|would you|will you|i'd like to|i would like to|i'd like you to|i want to"
    "|i want you to|i need to|i need you to|go ahead and|let's|let's see|let me see|you know|right now",
    markers="oh okay alright well so and just now actually yeah yes sir ma'am",
    negations="no not never don't doesn't didn't won't wouldn't can't cannot couldn't shouldn't isn't "
    "aren't wasn't haven't hasn't without nothing none neither nor except stop cancel",
    questions="did do does is are was were has have had should why who what when where how which if "
    "he she they someone somebody nobody",
    links="of and in at as it i",
    articles="a an the my",
    like_articles="on her he are our",
    dangling="not never don't doesn't didn't won't can't cannot shouldn't without to the a an my and or "
    "but if of with should did",
    contractions="i'd=i would|i'm=i am|i'll=i will|that's=that is|it's=it is|what's=what is"
    "|don't=do not|wanna=want to|gimme=give me|ok=okay|alright=all right",
    quantities="single dozen",
    corrections="i mean|i meant|no|sorry|make that|make it|actually|or rather|rather|correction|wait"
    "|no wait|wait no|no sorry|sorry no|no i mean|sorry i mean|no make that|no actually|scratch that"
    "|oops",
    retractions="no|wait|no wait|wait no|no no|never mind|scratch that|cancel that|forget it|forget that"
    "|hold on|hang on|actually no|actually don't|no don't|nevermind|i changed my mind|i've changed my mind"
    "|on second thought|on second thoughts",
)

LANGUAGE = Language(
    locale="en",
    speak=speak,
    writer=WRITER,
    numbers=NUMBERS,
    wording=_WORDING,
    rules={
        "alphanumeric": CODE,
        "boolean": Boolean(YES, NO),
        "cpf": Cpf(NUMBERS, "dash|hyphen|dot"),
        "creditcard": Card(NUMBERS, "dash|hyphen"),
        "currency": EnglishCurrency(),
        "date": EnglishDate(),
        "digits": Digits(NUMBERS),
        "letters": dataclasses.replace(CODE, has_digits=False),
        "number": Number(NUMBERS),
        "ordinal": Ordinal(NUMBERS),
        "phone": Phone(NUMBERS, "dash|hyphen", area_code="area code", extension="extension"),
        "time": Time(times),
        "yesno": YesNo(YES, NO),
    },
    lead_ins=LEAD_INS,
    tails=TAILS,
    letter_names=LETTER_NAMES,
    months=MONTHS.split(),
    weekdays=WEEKDAYS.split("|"),
    ipa="""ɑ,ɒ,a=AA æ=AE ʌ,ɐ=AH ɔ=AO aʊ,au=AW ə,ɘ=AX aɪ,ai,ʌɪ=AY ɛ,e=EH ɝ,ɚ,ɜ,ɜr,ɜɹ,ər,əɹ,ɹ̩,r̩=ER
        eɪ,ei=EY ɪ,ɨ,ᵻ=IH i,y=IY oʊ,ou,əʊ,o=OW ɔɪ,ɔi,oɪ=OY ʊ=UH u,ʉ=UW b=B tʃ,ʧ=CH d,ɾ=D ð=DH f=F
        g,ɡ=G h,ɦ=HH dʒ,ʤ=JH k,x=K l,ɫ=L l̩,ɫ̩=AX+L m=M m̩=AX+M n=N n̩=AX+N ɲ=N+Y ŋ=NG p=P
        ɹ,r,ɻ,ʁ=R s=S ʃ=SH t,ʔ=T θ=TH v=V w,ʍ=W j=Y z=Z ʒ=ZH""",
    telltales=r"\b(?:the|and|of|to|is|in|you|it|that|i|my|for|what|with|on|please|was|are|can|have|one|two)\b",
)
