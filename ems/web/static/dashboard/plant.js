// The tables of assets, lines and devices.

const ORDER_BADGES = { on: "Forced on", off: "Forced off", out_of_service: "Out of service" };
const STATE_LEVELS = { running: "safe", off: "idle", failed: "critical", "locked out": "critical", unknown: "unknown" };
const MOST_LISTED = 6;

const standsOut = ({ order, quality, state }) =>
  order !== "auto" || quality !== "good" || STATE_LEVELS[state] === "critical";
const heads = (...cells) =>
  el(
    "thead",
    {},
    el(
      "tr",
      {},
      cells.map(([text, kind]) => el("th", { class: kind, scope: "col" }, text)),
    ),
  );
const quantity = (label, text, stale) =>
  el("td", { class: stale ? "number stale" : "number", "data-label": label }, text);
const badge = (order) => ORDER_BADGES[order] && [" ", el("span", { class: "badge warning" }, ORDER_BADGES[order])];

function showAssets({ state, assets, unfolded }) {
  const severalBuses = new Set(assets.map((asset) => asset.bus)).size > 1;
  const rows = assets.flatMap((asset) => {
    const { name, machines } = asset;
    const [many, open] = [machines.length > MOST_LISTED, unfolded.has(name)];
    const fold =
      many &&
      action(open ? "Show fewer" : `Show all ${machines.length}`, ["fold", name], {
        class: "link",
        "aria-expanded": open,
      });
    const listed = machines.length < 2 ? [] : many && !open ? machines.filter(standsOut) : machines;
    return [assetRow(state, asset, severalBuses, fold), ...listed.map((machine) => machineRow(state, asset, machine))];
  });
  const head = heads(
    ["Asset"],
    ["State"],
    ["Power", "number"],
    ["Setpoint", "number"],
    ["Reserve up", "number"],
    ["Reserve down", "number"],
    ["Power within its reserve", "drawn"],
    [el("span", { class: "unseen" }, "Actions")],
  );
  patch(byId("assets"), el("table", {}, head, el("tbody", {}, rows)));
}

function assetRow(state, asset, withBus, fold) {
  const { name, plan, machines } = asset;
  const single = machines.length === 1 ? machines[0] : null;
  const about = [
    !name.toLowerCase().startsWith(asset.type) && ` ${typeName(asset.type)}`,
    withBus && ` at ${asset.bus}`,
  ];
  const reserve = (kw) => kw > TINY_KW && format.power(kw);
  return el(
    "tr",
    {},
    el("th", { scope: "row" }, swatch(asset.look), name, el("span", { class: "note" }, about)),
    el("td", { class: "state" }, assetState(asset, single), badge(single?.order)),
    quantity(
      "Power",
      (asset.quality === "inferred" ? "≈ " : "") + format.power(lastKnownKw(asset)),
      asset.stale || asset.power_kw === null,
    ),
    quantity("Setpoint", plan && format.power(plan.power_kw)),
    quantity("Reserve up", reserve(plan?.reserve_up_kw)),
    quantity("Reserve down", reserve(plan?.reserve_down_kw)),
    el("td", { class: "drawn" }, rangeGauge(asset)),
    el("td", { class: "number" }, single ? machineActions(state, asset, single, asset.count > 1 ? null : 1) : fold),
  );
}

function machineRow(state, asset, machine) {
  const working = machine.state !== "off" || null;
  return el(
    "tr",
    { class: "machine" },
    el("th", { scope: "row" }, machine.label),
    el("td", { class: "state" }, machineState(machine), badge(machine.order)),
    quantity("Power", working && format.power(machine.power_kw), machine.quality !== "good"),
    quantity("Setpoint", working && machine.setpoint_kw !== null && format.power(machine.setpoint_kw)),
    el("td", { colspan: 2 }),
    el("td", { class: "drawn" }),
    el("td", { class: "number" }, machineActions(state, asset, machine, machine.number)),
  );
}

function assetState(asset, single) {
  const { plan, power_kw: kw, level } = asset;
  if (asset.quality === "inferred") return status("idle", "Worked out from the others");
  if (!asset.machines.length) return status("unknown", "No device");
  if (single && (asset.switched || single.state !== "running")) return machineState(single);
  if (asset.machines.every(({ quality }) => quality === "missing")) return status("unknown", "No readings");
  if (asset.stale) return status("unknown", "Readings are stale");
  if (asset.switched) return status(asset.running ? "safe" : "idle", `${asset.running} of ${asset.count} running`);
  const active = Math.abs(kw) > TINY_KW + 0.002 * asset.rating_kw;
  if (asset.capacity_kwh !== null) {
    return [
      status(active ? "safe" : "idle", active ? (kw > 0 ? "Discharging" : "Charging") : "Resting"),
      aside(`${format.percent(level)} full`),
    ];
  }
  if (asset.type === "grid")
    return status(active ? "safe" : "idle", active ? (kw > 0 ? "Importing" : "Exporting") : "Idle");
  if (plan?.withheld_kw > TINY_KW)
    return asset.type === "load"
      ? status("critical", `${format.power(plan.withheld_kw)} shed`)
      : status("safe", `Curtailed by ${format.power(plan.withheld_kw)}`);
  return active ? status("safe", kw > 0 ? "Generating" : "Supplied") : status("idle", "Idle");
}

function machineState({ state, quality, age_s, timer_left_s, level }) {
  const doubt = quality === "stale" ? `stale for ${format.duration(age_s)}` : quality !== "good" && "no reading";
  const timer = timer_left_s > 0 && { running: "must run", off: "must rest" }[state];
  const more =
    doubt ||
    (timer ? `${timer} ${format.duration(timer_left_s)} more` : level !== null && `${format.percent(level)} full`);
  return [status(doubt ? "unknown" : (STATE_LEVELS[state] ?? "moving"), capital(state)), aside(more)];
}

/** The power as a bar, the reserve as a frame around it and the setpoint as a mark, over the asset's whole range. */
function rangeGauge({ plan, power_kw, rating_kw, count, look, type, capacity_kwh }) {
  if (!rating_kw || !plan) return null;
  const ends = [power_kw, plan.power_kw + plan.reserve_up_kw, plan.power_kw - plan.reserve_down_kw];
  const size = Math.max(rating_kw * count, ...ends.map(Math.abs));
  const at = capacity_kwh !== null || type === "grid" ? (kw) => 0.5 + kw / size / 2 : (kw) => Math.abs(kw) / size;
  const frame = ends[1] > ends[2] && { from: at(ends[2]), to: at(ends[1]), kind: "range" };
  return gauge(
    power_kw !== null && { from: at(0), to: at(power_kw), colour: look.colour },
    frame,
    plan.running > 0 && { to: at(plan.power_kw), kind: "mark" },
  );
}

/** `number` is null where one device stands for all of the asset's machines. */
function machineActions(state, asset, machine, number) {
  if (asset.type === "load") return null;
  const button = (label, kind, more) =>
    action(label, [kind, asset.name, number], { "aria-label": `${label}: ${machine.label}`, ...more });
  return el(
    "span",
    { class: "buttons" },
    machine.state === "locked out" && button("Clear lock-out", "clearLockOut"),
    state.simulated && button("Trip", "trip", { disabled: machine.state === "running" ? null : "" }),
    button("Manage", "order"),
  );
}

function showLines({ state }) {
  const row = ([name, { from, to, planned_kw: kw, limit_kw, out }]) => {
    const loading = limit_kw && kw !== null ? Math.abs(kw) / limit_kw : null;
    const level = out
      ? status("critical", "Out")
      : loading > 0.98
        ? status("warning", "At its limit")
        : status("safe", "In service");
    return el(
      "tr",
      {},
      el("td", {}, name),
      el("td", {}, kw < 0 ? `${to} → ${from}` : `${from} ${kw ? "→" : "–"} ${to}`),
      el("td", {}, level),
      el("td", { class: "number" }, format.power(kw && Math.abs(kw))),
      el("td", { class: "number wide-only" }, limit_kw === null ? "none" : format.power(limit_kw)),
      el("td", { class: "wide-only" }, loading !== null && gauge({ to: loading, colour: "var(--accent)" })),
    );
  };
  const rows = Object.entries(state.lines).map(row);
  byId("network").hidden = !rows.length;
  const head = heads(
    ["Line"],
    ["Direction"],
    ["State"],
    ["Planned flow", "number"],
    ["Limit", "number wide-only"],
    ["Loading", "wide-only"],
  );
  patch(byId("lines"), el("table", {}, head, el("tbody", {}, rows)));
}

function showDevices({ state: { devices } }) {
  const health = ({ online, error, missing }) =>
    !online
      ? [status("critical", "Offline"), remark(error)]
      : missing.length
        ? [status("warning", "Incomplete"), remark(`no ${missing.join(", ")}`)]
        : status("safe", "Online");
  const row = (device) =>
    el(
      "tr",
      {},
      el("td", {}, device.label),
      el("td", {}, health(device)),
      el("td", { class: "wide-only idle" }, device.address),
      el("td", { class: "number" }, device.age_s === null ? "never" : `${format.duration(device.age_s)} ago`),
      el("td", { class: "number" }, format.number(device.failures)),
    );
  const trouble = (device) => (device.online ? Math.sign(device.missing.length) : 2);
  const head = heads(["Device"], ["State"], ["Address", "wide-only"], ["Heard", "number"], ["Errors", "number"]);
  patch(
    byId("device-count"),
    `Devices (${devices.filter((device) => device.online).length} of ${devices.length} online)`,
  );
  patch(
    byId("devices"),
    el("table", {}, head, el("tbody", {}, devices.toSorted((a, b) => trouble(b) - trouble(a)).map(row))),
  );
}
