"""Ways to say yes and no."""

from ..phrasing import each, listed
from ..rules.yesno import Side

YES = Side(
    usual="sim|isso",
    words="claro|certo|correto|exato|exatamente|positivo|perfeito|com certeza|ok",
    phrases=listed(
        each("está|tá", "certo|correto|bem|bom|ótimo"),
        "isso mesmo|é isso|é isso mesmo|isso aí|é isso aí|claro que sim|acho que sim|pode ser|pode sim",
        "quero sim|é sim|confirmo|confirmado|concordo|aceito|tudo bem|tudo certo|sem dúvida|beleza",
    ),
    tails="por favor|pode|pode confirmar|quero|sou eu|é",
)
NO = Side(
    usual="não",
    words="errado|incorreto|negativo",
    phrases=listed(
        each("está|tá", "errado|incorreto"),
        each("não está|não tá", "certo|correto"),
        "não é isso|não quero|claro que não|acho que não|com certeza não|de jeito nenhum|nada disso",
        "agora não|ainda não|melhor não|nem pensar|nunca|discordo|quero não|é não|isso não",
    ),
    tails="obrigado|obrigada|precisa|sou eu|mesmo|é|pode|concordo|confirmo",
)
