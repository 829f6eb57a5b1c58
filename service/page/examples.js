export const EXAMPLES = [
  {
    name: "Café order",
    language: "en",
    say: "can I get a large coffee with milk",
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
    name: "Smart home",
    language: "en",
    say: "turn on the kitchen lights",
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
