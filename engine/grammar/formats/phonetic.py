"""From the alphabets that lexicons are written in to the phones of our English and Portuguese."""

import re
import unicodedata

from ..syntax import GrammarError, Place, shown

_OWN_ALPHABETS = ("x-escuta", "x-cmu", "x-cmudict", "x-arpabet", "x-cmu-arpabet", "cmu", "arpabet")


def _table(text: str) -> dict[str, str]:
    pairs = (pair.split("=") for pair in unicodedata.normalize("NFD", text).split())
    return {symbol: phones.replace("+", " ") for symbols, phones in pairs for symbol in symbols.split(",")}


# A sound that the language lacks becomes the nearest that it has.
_PHONES = {
    "en": _table(
        """ɑ,ɒ,a=AA æ=AE ʌ,ɐ=AH ɔ=AO aʊ,au=AW ə,ɘ=AX aɪ,ai,ʌɪ=AY ɛ,e=EH ɝ,ɚ,ɜ,ɜr,ɜɹ,ər,əɹ,ɹ̩,r̩=ER
        eɪ,ei=EY ɪ,ɨ,ᵻ=IH i,y=IY oʊ,ou,əʊ,o=OW ɔɪ,ɔi,oɪ=OY ʊ=UH u,ʉ=UW b=B tʃ,ʧ=CH d,ɾ=D ð=DH f=F
        g,ɡ=G h,ɦ=HH dʒ,ʤ=JH k,x=K l,ɫ=L l̩,ɫ̩=AX+L m=M m̩=AX+M n=N n̩=AX+N ɲ=N+Y ŋ=NG p=P
        ɹ,r,ɻ,ʁ=R s=S ʃ=SH t,ʔ=T θ=TH v=V w,ʍ=W j=Y z=Z ʒ=ZH"""
    ),
    "pt": _table(
        """a,ɐ,ə,ɑ=a e=e ɛ=E i=i ɪ,j,j̃,ɪ̃,ɨ=y o=o ɔ=O u,ʊ,w,w̃,ʊ̃,ɫ=u ã,ɐ̃,ə̃=an ẽ,ɛ̃=en ĩ=in
        õ,ɔ̃=on ũ=un ɾ=r ʁ,x,χ,h,ɦ,ɣ,r,ʀ=rr ɹ,ɻ=R ʎ=L ɲ=N ʃ=x ʒ=j tʃ,ʧ=T dʒ,ʤ=D b=b d=d f=f g,ɡ=g
        k=k l=l m=m n,ŋ=n p=p s=s t=t v=v z=z"""
    ),
}
_X_SAMPA = _table(
    r"""A=ɑ Q=ɒ {=æ V=ʌ 6=ɐ O=ɔ U=ʊ @=ə @`=ɚ E=ɛ 3=ɜ 3`=ɝ I=ɪ 1=ɨ }=ʉ S=ʃ Z=ʒ T=θ D=ð N=ŋ J=ɲ L=ʎ
        4=ɾ 5=ɫ r\=ɹ R=ʁ X=χ G=ɣ W=ʍ ?=ʔ"""
) | {"~": "\u0303", "=": "\u0329", '"': "ˈ", "%": "ˌ", ":": "ː", "_": "", "_h": ""}
_X_SAMPA_SYMBOL = re.compile(r"[@3]`|r\\|_h|.")
_MARKS = re.compile("[ːˑʰʲ\u0361\u035c\u032f]")  # of length, release and joining
_BOUNDARIES = re.compile(r"[ˈˌ'.‿/\[\]\s-]+")  # no phone spans a syllable's or a word's


def to_phones(text: str, alphabet: str, language: str, place: Place) -> str:
    """With spaces between them."""
    alphabet = alphabet.lower()
    if alphabet in _OWN_ALPHABETS:
        return " ".join(text.split())
    if alphabet not in ("ipa", "x-sampa") or language not in _PHONES:
        known = "ipa, x-sampa or x-escuta" if language in _PHONES else "x-escuta"
        raise GrammarError(place, f"the alphabet {shown(alphabet)} is not read; use {known}")
    if alphabet == "x-sampa":
        text = _X_SAMPA_SYMBOL.sub(lambda symbol: _X_SAMPA.get(symbol[0], symbol[0]), text)
    table = _PHONES[language]
    symbols = "|".join(sorted(table, key=len, reverse=True))
    plain = _MARKS.sub("", unicodedata.normalize("NFD", text).replace(":", "").replace("˞", "ɹ"))
    phones = []
    for syllable in _BOUNDARIES.split(plain):
        for symbol in re.findall(f"{symbols}|.", syllable):
            if symbol not in table:
                raise GrammarError(
                    place, f"{shown(text)} has {symbol!r}, which is not a sound of {language!r}"
                )
            phones.append(table[symbol])
    if not phones:
        raise GrammarError(place, "this <phoneme> is empty")
    return " ".join(phones)
