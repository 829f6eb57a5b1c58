export const $ = selector => document.querySelector(selector);

// Children that are strings become text, never markup.
export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export const percent = (part, whole) => (whole ? `${(100 * (part ?? 0) / whole).toFixed(1)}%` : "–");

async function ask(address, options) {
  const response = await fetch(address, options).catch(() => {
    throw new Error("escuta review does not answer; start it again, and open the address that it prints");
  });
  const answer = await response.json().catch(() => ({error: "escuta review failed; its terminal has the cause"}));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

export const get = (route, query = {}) => ask(`${route}?${new URLSearchParams(query)}`);
export const post = (route, body) =>
  ask(route, {method: "POST", headers: {"Content-Type": "application/json"}, body: JSON.stringify(body)});

export function complain(error) {
  $("#error").textContent = error.message;
}
