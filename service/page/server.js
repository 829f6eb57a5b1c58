// Requests to the server, and watching for its return once it has gone.

const RETRY_MS = 2000;
export const UNREACHABLE = "The server cannot be reached.";

export function server({ key, onUnauthorized, onGone, onBack }) {
  let isGone = false;

  const isReady = () =>
    fetch("readyz", { cache: "no-store" }).then(
      ({ ok }) => ok,
      () => false,
    );

  async function awaitReturn() {
    if (isGone) return;
    isGone = true;
    onGone();
    do await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    while (!(await isReady()));
    isGone = false;
    onBack();
  }

  // Whether an outage explains a failure.
  async function isDown() {
    const down = !(await isReady());
    if (down) awaitReturn();
    return down;
  }

  async function request(path, options = {}) {
    const headers = new Headers(key.value ? { Authorization: `Bearer ${key.value.trim()}` } : {});
    const response = await fetch(path, { ...options, headers }).catch(() => null);
    if ((!response || response.status >= 502) && (await isDown())) throw new Error(UNREACHABLE);
    if (!response) throw new Error("The request was cut off.");
    if (response.status === 401) onUnauthorized();
    const body = await response.json().catch(() => ({}));
    if (!response.ok) throw new Error(body.error?.message ?? `The server answered ${response.status}.`);
    return body;
  }

  return { request, isDown };
}
