"""How Portuguese callers wrap, refuse and pad a request. `engine/intents/wording.py` says what each is."""

HESITATIONS = "hum|ahn|ah|eh|hã|né"

COURTESIES = (
    "por favor|por gentileza|faz favor|se faz favor|obrigado|obrigada|muito obrigado|muito obrigada|valeu"
    "|oi|olá|alô|bom dia|boa tarde|boa noite|com licença|se possível|na verdade|basicamente|tchau|moça|moço"
)

OPENERS = (
    "sim|é|então|bom|bem|olha|olhe|tá|ok|aí|e|e aí|opa|pois é|tudo bem|tudo bom|como vai|desculpe|desculpa"
    "|deixa eu ver|seguinte|é o seguinte|escuta"
)

LEAD_INS = (
    "estou ligando|tô ligando|estou a ligar|liguei|tenho uma dúvida|tenho uma pergunta|estou com uma dúvida"
    "|tirar uma dúvida|uma pergunta|uma informação|pode me ajudar|poderia me ajudar|preciso de ajuda"
    "|preciso de uma ajuda|um momento|um minuto|um instante|peraí|espera aí|acontece que|o negócio é"
)

FRAME_WORDS = (
    "eu nós gente você vocês senhor senhora me mim isso é era está estou tô estava tava tenho tem quero "
    "queria querendo gostaria preciso precisava precisando posso pode podia poderia consigo consegue vou "
    "saber ver perguntar dizer fazer será dá possível só que se de do da para pra por porque sobre com em no "
    "na o a os as um uma meu minha meus minhas e mas ou como qual quando onde aqui hoje"
)

REFUSAL = (
    r"(?:não|nunca|nem)(?: (?:estou|tô|vou|mais))? (?:quero|queria|quis|queremos|querendo|querer|preciso"
    r"|precisa|precisamos|precisando|precisar|desejo|gostaria|pretendo|pedi|ligando|liguei|interessad[oa]"
    r"|tenho interesse|é (?:para|pra|sobre)|é necessário)|não vou(?! (?:conseguir|poder))|prefiro não"
    r"|não (?:perdi|roubaram|foi roubado)|desisti de|deixa (?:pra|para) lá"
    r"|não (?:me )?(?:faça|cancele|bloqueie|pague|mude|altere|troque|envie|mande|transfira|feche|ligue"
    r"|desligue|abra|marque|apague|encerre|cobre|coloque|tire|acenda)"
)

NEW_CLAUSE = (
    r"mas|porém|porque|em vez disso|(?:eu )?(?:só |apenas )?(?:quero|queria|preciso|gostaria)|você pode"
    r"|poderia|qual|quanto|como (?:eu )?(?:faço|posso)"
)

UNDOING = (
    "cancelar|cancela|cancele|cancelamento|parar|encerrar|fechar|remover|excluir|apagar|tirar|desativar"
    "|bloquear|suspender|desfazer|estornar|devolver"
)
CANCELLING = "cancelar|cancela|cancele|desfazer|estornar"
OPPOSITES = (
    "bloquear=desbloquear|bloqueia=desbloqueia|ativar=desativar|ligar=desligar|liga=desliga|ligue=desligue"
    "|acender=apagar|acende=apaga|acenda=apague|abrir=fechar|abre=fecha|abrir=encerrar|trancar=destrancar"
    "|aumentar=diminuir|aumenta=diminui|aumentar=reduzir|incluir=excluir|comprar=vender|depositar=sacar"
)
ASKING = "quando qual horas horário"
RETRACTIONS = "deixa pra lá|deixa para lá|esquece|esquece isso"
RESTART = "mudei de ideia|pensando bem|pensando melhor"
REPAIR = "quer dizer|aliás|ou melhor|digo|não não|não espera"
NOT = "não"
NO_LONGER = "quero mais|preciso mais|queria mais|desejo mais"

TYPICAL = {
    "alphanumeric": "a bê um dois três|cá nove quatro xis",
    "boolean": "sim|não",
    "cpf": "um dois três quatro cinco seis sete oito nove zero nove",
    "creditcard": " ".join(["quatro dois"] * 8),
    "currency": "cinquenta reais|duzentos reais|vinte euros|trinta e cinco reais e dez centavos",
    "date": "três de março|dia dez de junho|primeiro de maio",
    "digits": "quatro dois sete um|nove três cinco|um oito seis zero dois",
    "letters": "esse i ele vê a|ele e a ele",
    "number": "dois|quatro|doze|trinta",
    "ordinal": "segundo|primeiro|terceiro",
    "phone": "nove oito sete seis cinco quatro três dois um",
    "time": "sete e meia|dez horas|duas da tarde",
    "yesno": "sim|não",
}

LINKS = "pelo pela ao à às até agora amanhã não desculpa"
MEASURES = (
    "segundos minuto minutos hora horas dia dias semana semanas mês meses ano anos vezes real reais euros "
    "centavos quilômetros pessoas coisas perguntas"
)
EXCLUDING = "não|sem|exceto|menos|em vez"
AMBIGUOUS_VALUES = "um|uma|a|o|e|é|de|meia|segundo|segunda|primeiro|primeira|não|isso|pode|quero|certo"

BACKGROUND = """
alô|bom dia tudo bem|tem alguém aí|está me ouvindo|com quem eu falo|você é uma pessoa de verdade
obrigado era só isso|tchau|tenha um bom dia|desculpe foi engano|espera um pouco|não sei|não tenho certeza
o que você disse|pode repetir|sim|não|tá bom|deixa pra lá|tudo certo|nossa|isso é um absurdo|tenho uma dúvida
preciso de ajuda|você pode me ajudar com uma coisa|eu gostaria de uma informação
estou ligando por outro motivo|quero fazer uma coisa|queria saber se você pode me dizer|estou com um problema
como funciona|o que você sabe fazer|o que eu faço agora|quanto custa|quanto tempo demora|onde fica
que dia bonito|choveu a semana inteira|você viu o jogo ontem|conta uma piada|qual é o seu nome
quantos anos você tem|estou almoçando|larga isso e vem cá|o cachorro precisa passear|te ligo mais tarde
fomos visitar minha irmã no domingo|estou no telefone fica quieto|eu te amo|como vai estar o tempo amanhã
que horas são|toca uma música|acende a luz da cozinha|coloca um alarme|quero pedir uma pizza
quero reservar uma mesa para o jantar|preciso de um táxi|quando sai o próximo ônibus
quero comprar uma passagem de avião|gostaria de reservar um quarto|preciso ir ao médico|meu remédio acabou
cadê a minha encomenda|quero devolver estes sapatos|minha internet não funciona|meu carro não pega
esqueci minha senha|não consigo entrar no site|quero abrir uma conta|quero encerrar minha conta
gostaria de fazer uma reclamação|posso falar com um atendente|qual é o horário de funcionamento
quero me candidatar a uma vaga|preciso de uma cotação de seguro|quero cancelar minha assinatura
pode me mandar uma carta|quero remarcar minha consulta|vou viajar na semana que vem|como se faz arroz
tenho uma dúvida sobre a minha conta|como configuro um celular novo|posso incluir outra pessoa
tem alguma taxa|a vila fica na margem norte do rio|ele foi eleito deputado no ano seguinte
quero meu dinheiro de volta|ela abriu a porta e olhou para o jardim|o filme dividiu a opinião dos críticos
o chuveiro queimou|eles caminhavam havia horas quando anoiteceu|a espécie vive em florestas tropicais
era o maior prédio da cidade naquela época|o time ganhou o campeonato duas vezes
o velho não disse nada e foi embora|a água ferve a uma temperatura menor nas montanhas
a empresa foi fundada por dois irmãos|o dinheiro tinha acabado e não lhe restavam amigos
o governo anunciou novas medidas na segunda-feira|você não imagina o que aconteceu depois|um dois três quatro
o|e depois foi|de uma no que|foi o que eu disse|pois então é isso
"""
