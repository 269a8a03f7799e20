// Calls to the daemon. The token lives in this tab's session storage, and travels only in a header.

const PATIENCE_MS = 10_000;

const token = {
  get: () => sessionStorage.getItem("token"),
  set: (secret) => sessionStorage.setItem("token", secret),
  forget: () => sessionStorage.removeItem("token"),
  /** Take it from a link that carries it, and out of the address bar. */
  adopt() {
    const offered = /^#token=([!-~]+)$/.exec(location.hash);
    if (!offered) return;
    token.set(offered[1]);
    history.replaceState(null, "", location.pathname);
  },
};

class Refused extends Error {
  constructor(status, { error, fix }) {
    super(`${error}. ${capital(fix)}${/[.?]$/.test(fix) ? "" : "."}`);
    this.status = status;
  }
}

/** GET, or with a body POST. Throws Refused if the daemon says no, and another error if it does not answer. */
async function call(path, body) {
  const secret = token.get();
  const response = await fetch(`api/${path}`, {
    method: body ? "POST" : "GET",
    headers: {
      ...(secret && { Authorization: `Bearer ${secret}` }),
      ...(body && { "Content-Type": "application/json" }),
    },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (response.status === 401 && token.get() === secret) token.forget();
  if (!response.ok) throw new Refused(response.status, await response.json());
  return response.json();
}
