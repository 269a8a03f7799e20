// The answers that come first: is it safe, what happens next, and why. Each `show…` takes the view of main.js.

const RING = "M8 1a7 7 0 1 0 0 14A7 7 0 0 0 8 1";
// Each level has a shape of its own, so that none depends on its colour.
const ICONS = {
  safe: `${RING}M5 8.2l2 2 4-4.4`,
  warning: "M8 1.8 15 14H1zM8 6.5v3.3M8 11.8v.1",
  critical: "M5.1 1h5.8L15 5.1v5.8L10.9 15H5.1L1 10.9V5.1zM5.6 5.6l4.8 4.8M10.4 5.6l-4.8 4.8",
  unknown: `${RING}M6.2 6.2a1.8 1.8 0 1 1 1.8 2v1M8 11.5v.1`,
  info: `${RING}M8 7.5v4M8 4.8v.1`,
  idle: RING,
  moving: `${RING}M8 4.5V8l2.3 1.5`,
};
const MOST_NINES = 6;
const TINY_KW = 0.005;

const icon = (level) =>
  el("svg", { class: `icon ${level}`, viewBox: "0 0 16 16", "aria-hidden": true }, el("path", { d: ICONS[level] }));
const status = (level, text) => el("span", { class: `status ${level}` }, icon(level), text);
const action = (label, what, attributes = {}) =>
  el("button", { "data-action": JSON.stringify(what), ...attributes }, label);
const item = (...parts) => el("li", {}, parts);
const remark = (...parts) => el("div", { class: "note" }, parts);
const aside = (text) => text && el("span", { class: "note" }, ` · ${text}`);

/** A bar with parts `{from, to, kind, colour}`, whose ends are shares of its length. */
function gauge(...parts) {
  const at = (share) => `${(clamp(share, 0, 1) * 100).toFixed(1)}%`;
  const drawn = ({ from = 0, to, kind, colour }) => {
    const extent =
      kind === "mark" ? `left: ${at(to)}` : `left: ${at(Math.min(from, to))}; right: ${at(1 - Math.max(from, to))}`;
    return el("i", { class: kind, style: colour ? `${extent}; background: ${colour}` : extent });
  };
  return el("div", { class: "gauge", "aria-hidden": true }, present(parts).map(drawn));
}

function showHeader({ state, time }) {
  const controlling = state.mode === "control";
  patch(byId("site"), state.site.name);
  const speed = state.speed > 1 && ` · ${format.number(state.speed)} × real time`;
  patch(byId("clock"), `${time.full(seconds(state.time))} · ${time.zone}`, state.simulated && " · simulated", speed);
  patch(
    byId("controls"),
    status(controlling ? "safe" : "idle", controlling ? "In control" : "Shadow mode"),
    state.may_control &&
      action(controlling ? "Switch to shadow" : "Take control", ["mode", controlling ? "shadow" : "control"]),
    token.get() ? action("Lock", ["lock"]) : action("Unlock", ["unlock"]),
  );
}

function showVerdict({ level, headline, detail }, siteName = "island-ems", ...more) {
  byId("verdict").className = level;
  patch(byId("verdict"), icon(level), el("div", {}, el("h2", {}, headline), el("p", {}, detail)), more);
  patch(byId("announcer"), headline);
  document.title = level === "safe" ? siteName : `${headline} · ${siteName}`;
}

function showFigures({ state, assets }) {
  const { decision, totals, site } = state;
  const electric = assets.filter((asset) => asset.carrier === "electricity");
  const total = (some, part) =>
    some.some((asset) => asset.power_kw === null) ? null : sum(some.map((asset) => Math.max(0, part * asset.power_kw)));
  const ofType = (...types) => electric.filter((asset) => types.includes(asset.type));
  const [load, green] = [total(ofType("load", "flexible"), -1), total(ofType("pv", "wind"), 1)];
  const made = total(
    electric.filter((asset) => asset.switched || ["pv", "wind", "grid"].includes(asset.type)),
    1,
  );
  const reserve = decision && sum(electric.map((asset) => asset.plan.reserve_up_kw));
  const money = (value) => `${format.number(value, Math.abs(value) < 100 ? 2 : 0)} ${site.currency}`.trim();
  const aim = ({ target }) => (target ? `target ${format.target(target)}` : "fixed reserve");
  const figure = (label, value, note) =>
    el(
      "div",
      {},
      el("dt", {}, label),
      el("dd", { class: value === UNKNOWN ? "stale" : null }, value),
      el("dd", {}, note),
    );
  patch(
    byId("figures"),
    figure(
      "Stability",
      format.stability(decision && decision.stability.value),
      decision && (decision.unserved_kw > TINY_KW ? "after shedding load" : aim(decision)),
    ),
    figure(
      "Frequency",
      format.hertz(state.frequency_hz),
      state.frequency_hz === null ? "no reading" : `nominal ${state.nominal_hz} Hz`,
    ),
    figure("Load", format.power(load), load === null ? "no reading" : `${format.energy(totals.load_kwh)} so far`),
    figure(
      "Upward reserve",
      format.power(reserve),
      state.mode === "control" ? `${format.percent(state.reserve_used)} in use` : "as planned",
    ),
    figure(
      "Sun and wind",
      format.percent(made ? green / made : null),
      totals.renewable_share !== null && `${format.percent(totals.renewable_share)} so far`,
    ),
    figure("Cost per hour", decision ? money(decision.cost_per_h) : UNKNOWN, `${money(totals.cost)} so far`),
  );
}

function showAlarms({ state, stamp }) {
  const row = ({ severity, message, since, acknowledged, code, subject }) =>
    item(
      icon(severity),
      el(
        "div",
        { class: acknowledged ? "idle" : null },
        message,
        remark(`${capital(severity)} since ${stamp(since)}`, acknowledged && ", acknowledged"),
      ),
      !acknowledged &&
        action("Acknowledge", ["acknowledge", code, subject], {
          class: "link",
          "aria-label": `Acknowledge: ${message}`,
        }),
    );
  patch(byId("alarm-count"), "Alarms", state.alarms.length > 0 && ` (${state.alarms.length})`);
  patch(byId("alarms"), state.alarms.length ? state.alarms.map(row) : item(status("idle", "None")));
}

function showNext({ state, stamp }) {
  const row = ({ time, asset, text }) =>
    item(el("time", {}, time <= state.time ? "now" : stamp(time)), el("div", {}, el("strong", {}, asset), ` ${text}`));
  const ahead_s =
    state.outlook &&
    Math.max(0, ...Object.values(state.outlook.power_kw).map((kw) => kw.length)) * state.outlook.step_s;
  const nothing = state.outlook
    ? `No start or stop is planned in the ${format.duration(ahead_s || state.site.step_s)} that the plan covers.`
    : "There is no plan yet.";
  patch(byId("next"), state.next.length ? state.next.map(row) : item(remark(nothing)));
}

/** The scale counts nines, from one to MOST_NINES, since all that matters happens above 99 %. */
function showStability({ state: { decision } }) {
  if (!decision) return patch(byId("stability"), remark("There is no plan yet."));
  const { stability, target, risks } = decision;
  const along = (share) => (-Math.log10(Math.max(1e-12, 1 - share)) - 1) / (MOST_NINES - 1);
  const met = !target || stability.value >= target;
  const verdict = target
    ? status(met ? "safe" : "warning", `${met ? "Meets" : "Misses"} the target of ${format.target(target)}`)
    : status("idle", "Fixed reserve shares");
  const risk = ({ label, share }) =>
    el(
      "div",
      { class: "risk" },
      el("span", {}, capital(label)),
      gauge({ to: share }),
      el("span", { class: "number" }, format.percent(share)),
    );
  const leading = risks.filter(({ share }) => share >= 0.005).slice(0, 3);
  patch(
    byId("stability"),
    el(
      "div",
      { class: "bar" },
      verdict,
      action("Change", ["target"], { class: "link", "aria-label": "Change the target" }),
    ),
    gauge(
      { to: along(stability.value), colour: `var(--${met ? "safe" : "warning"})` },
      target && { to: along(target), kind: "mark" },
    ),
    el(
      "div",
      { class: "scale", "aria-hidden": true },
      ["90 %", "99", "99.9", "99.99", "99.999", "99.9999"].map((text) => el("span", {}, text)),
    ),
    remark(leading.length ? "The risk that remains comes from" : "The check found no risk in this step."),
    leading.map(risk),
    decision.unserved_kw > TINY_KW && status("critical", "This holds only for the load that is not shed"),
  );
}

function showWhy({ state: { decision }, stamp }) {
  if (!decision) return patch(byId("why"), item(remark("There is no plan yet.")));
  const occasion = remark(`Decided at ${stamp(decision.time)}, because ${decision.reasons.join(" and ")}.`);
  patch(
    byId("why"),
    item(occasion),
    decision.why.map((sentence) => item(el("div", {}, sentence))),
  );
}

function showEvents({ past, stamp, span_s }) {
  const level = ({ kind, change, severity }) => (kind !== "alarm" ? "info" : change === "cleared" ? "safe" : severity);
  const row = (event) => item(el("time", {}, stamp(event.time)), icon(level(event)), el("div", {}, event.message));
  patch(
    byId("events"),
    past.events.length ? past.events.map(row) : item(remark(`None in the last ${format.duration(span_s)}.`)),
  );
}
