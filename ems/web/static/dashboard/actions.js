// What the operator can do. Whatever may move a machine is confirmed in a dialog first.

const ORDERS = {
  auto: ["Automatic", "The plan decides."],
  on: ["Force on", "It starts, and runs until you give it back."],
  off: ["Force off", "It hands over its load and stays off until you give it back."],
  out_of_service: ["Take out of service", "Off for maintenance. This is no isolation."],
};
const TOAST_MS = 5000;
let toastTimer;

function toast(message) {
  patch(byId("toast"), message);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => patch(byId("toast")), TOAST_MS);
}

const complaint = (error) =>
  error.status === 401
    ? "That is not the token."
    : error instanceof Refused
      ? error.message
      : "The daemon did not answer. Check the events before you try again: it may have acted.";

/** Open the dialog. `work` gets the form's values, and returns what to say; if it throws, the dialog stays open. */
function ask(title, content, verb, work) {
  const dialog = byId("dialog");
  const problem = el("p", { class: "critical", role: "alert" });
  const tokenField = el(
    "label",
    {},
    "Token",
    el("input", { name: "token", type: "password", autocomplete: "current-password", pattern: "\\s*[!-~]+\\s*" }),
  );
  const askForToken = () => {
    tokenField.hidden = Boolean(token.get());
    tokenField.lastChild.required = !tokenField.hidden;
  };
  const [cancel, confirm] = [el("button", { type: "button" }, "Cancel"), el("button", { class: "main" }, verb)];
  const form = el(
    "form",
    {},
    el("h2", { id: "dialog-title" }, title),
    content,
    tokenField,
    problem,
    el("div", { class: "buttons" }, cancel, confirm),
  );
  cancel.addEventListener("click", () => dialog.close());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const values = Object.fromEntries(new FormData(form));
    if (!tokenField.hidden) token.set(values.token.trim());
    tokenField.lastChild.value = "";
    confirm.disabled = true;
    try {
      toast(await work(values));
      dialog.close();
    } catch (error) {
      patch(problem, complaint(error));
      askForToken();
    }
    confirm.disabled = false;
  });
  askForToken();
  dialog.replaceChildren(form);
  dialog.showModal();
}

async function send(path, body, done) {
  accept(await call(path, body));
  return done;
}

function choices(name, options, chosen) {
  const option = ([value, [label, meaning]]) =>
    el(
      "label",
      {},
      el("input", { type: "radio", name, value, checked: value === chosen ? "" : null }),
      el("div", {}, el("strong", {}, label), remark(meaning)),
    );
  return el("fieldset", { "aria-labelledby": "dialog-title" }, Object.entries(options).map(option));
}

const machineOf = (name, number) => view.state.assets[name].machines[(number ?? 1) - 1];
const onlyPlanned = () =>
  view.state.mode === "shadow" && remark("In shadow mode this changes the plan, and no device.");

const ACTIONS = {
  mode(mode) {
    const [title, meaning] =
      mode === "control"
        ? ["Take control", "The daemon will start and stop machines, and write setpoints to the devices."]
        : [
            "Switch to shadow",
            "The daemon leaves the devices in their safe state and stops commanding them. It no longer starts machines when load rises or one fails.",
          ];
    ask(`${title}?`, el("p", {}, meaning), title, () => send("mode", { mode }, `The daemon is in ${mode} mode.`));
  },

  order(asset, machine) {
    const { label, order } = machineOf(asset, machine);
    const { on, ...unswitched } = ORDERS;
    const options = choices("order", view.state.assets[asset].switched ? ORDERS : unswitched, order);
    const content = [
      options,
      onlyPlanned() || remark("A new decision follows at once, and may start or stop other machines."),
    ];
    ask(`Manage ${label}`, content, "Confirm", ({ order }) =>
      send("order", { asset, machine, order }, `${label}: ${ORDERS[order][0].toLowerCase()}.`),
    );
  },

  clearLockOut(asset, machine) {
    const { label } = machineOf(asset, machine);
    const meaning = el("p", {}, "It failed several times in a row. Once cleared, it may be started without warning.");
    ask(`Clear the lock-out of ${label}?`, meaning, "Clear lock-out", () =>
      send("clear-lock-out", { asset, machine }, `${label} may start again.`),
    );
  },

  trip(asset, machine) {
    const { label } = machineOf(asset, machine);
    const meaning = el(
      "p",
      {},
      "The simulated machine fails at once, and is repaired later. Watch the reserve take over.",
    );
    ask(`Trip ${label}?`, meaning, "Trip", () => send("trip", { asset, machine }, `${label} trips.`));
  },

  target() {
    const { site, operator } = view.state.target;
    const value = Number(((operator ?? site ?? 0.999) * 100).toFixed(8));
    const input = el("input", {
      name: "percent",
      inputmode: "decimal",
      pattern: "\\s*(\\d{1,2}([.,]\\d+)?)?\\s*",
      title: "A number below 100, as in 99.99",
      value,
    });
    const content = [
      el(
        "p",
        {},
        "Each step is to be stable with at least this probability. A higher target holds more reserve, and may start machines.",
      ),
      el("label", {}, "Target", input, "%"),
      remark(`Leave it empty to go back to the site file's ${site ? format.target(site) : "fixed reserve shares"}.`),
      onlyPlanned(),
    ];
    ask("Change the stability target", content, "Confirm", ({ percent }) => {
      const target = percent.trim() ? Number(`${percent.trim().replace(",", ".")}e-2`) : null;
      return send(
        "target",
        { target },
        target ? `The target is ${format.target(target)}.` : "The site file's reserve holds again.",
      );
    });
  },

  acknowledge(code, subject) {
    const work = () => send("acknowledge", { code, subject }, "Acknowledged.");
    if (token.get()) work().then(toast, (error) => toast(complaint(error)));
    else ask("Acknowledge the alarm", null, "Acknowledge", work);
  },

  unlock() {
    const meaning = el(
      "p",
      {},
      "The daemon's log says where it keeps the token. This tab remembers it until you close or lock it.",
    );
    ask("Unlock", meaning, "Unlock", () => send("state", undefined, "Unlocked."));
  },

  lock() {
    token.forget();
    showHeader(view);
  },

  fold(asset) {
    if (!view.unfolded.delete(asset)) view.unfolded.add(asset);
    showAssets(view);
  },

  span(span_s) {
    Object.assign(view, { span_s, pastDueMs: 0 });
    showTimeline(view);
  },
};

document.addEventListener("click", (event) => {
  const pressed = event.target.closest("[data-action]");
  if (!pressed) return;
  const [name, ...details] = JSON.parse(pressed.dataset.action);
  ACTIONS[name](...details);
});
