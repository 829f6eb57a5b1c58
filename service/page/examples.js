export const EXAMPLES = [
  {
    name: "Café order",
    language: "en",
    say: "can I get a large coffee with milk",
    fitsHardware: true,
    grammar: `#JSGF V1.0;
grammar cafe;

public <order> = [<ask>] (a | an) [<size> {size}]
    <drink> {drink} [with [<milk> {milk}] milk]
    [please];
public <cancel> = cancel (that | my order);

<ask> = can i (get | have) | i would like;
<size> = small | medium | large;
<drink> = coffee | latte | cappuccino
    | espresso | tea;
<milk> = whole | oat | soy | almond;
`,
  },
  {
    name: "Bank: “How can I help?”",
    language: "en",
    say: "I was hoping to pay my water bill today",
    grammar: `# Callers need not use these words.
examples:
  pay_bill:
    - I'd like to settle my {payee} bill
    - please send {amount} to the {payee} company
    - there's an invoice that I have to pay
    - can you take a payment for me
  check_balance:
    - how much is in my account
    - tell me my balance
    - do I have any money left this month
    - what have I got in savings
  block_card:
    - my wallet has gone missing
    - freeze my card right away
    - I can't find my debit card anywhere
    - somebody else is using my card
  find_branch:
    - where is your nearest branch
    - is there a cash machine around here
    - what time does the bank open
    - I want to come and see someone in person
slots:
  payee: [water, phone, gas, electric]
  amount: builtin:grammar/currency
`,
  },
  {
    name: "Smart home",
    language: "en",
    say: "turn on the kitchen lights",
    fitsHardware: true,
    grammar: `#JSGF V1.0;
grammar home;

public <switch> = turn (on | off) {state}
    the [<room> {room}] <device>;

<room> = kitchen | bedroom | living room | garage;
<device> = (light | lights) {device:light}
    | fan {device:fan} | heating {device:heating};
`,
  },
  {
    name: "Phone menu",
    language: "en",
    say: "technical support",
    fitsHardware: true,
    grammar: "billing\ntechnical support\nopening hours\nspeak to an agent\nrepeat that\n",
  },
  {
    name: "Menu em português",
    language: "pt",
    say: "falar com um atendente",
    grammar: "consultar saldo\nsegunda via da fatura\nfalar com um atendente\ncancelar\n",
  },
  { name: "No grammar", grammar: "" },
];
