// Power now: for each carrier, what gives on the left and what takes on the right, as wide as their power.

const ROW_PX = 34; // as in style.css
const MOST_ROWS = 7;
const TAKERS = new Set(["load", "flexible", "dump", "heat_pump", "electrolyser"]);

/** Each asset at its own carrier and, for converters, at their others. `kwOf` gives an asset's metered power. */
function byCarrier(assets, kwOf) {
  const carriers = new Map([["electricity", []]]);
  const add = (carrier, entry) => carriers.set(carrier, [...(carriers.get(carrier) ?? []), entry]);
  for (const asset of assets) {
    const values = kwOf(asset);
    add(asset.carrier, { ...asset, values, takes: TAKERS.has(asset.type) });
    for (const { carrier, ratio } of asset.feeds) {
      add(carrier, {
        ...asset,
        values: values.map((kw) => kw && Math.abs(kw) * ratio),
        takes: ratio < 0,
        estimated: true,
      });
    }
  }
  return [...carriers].filter(([, entries]) => entries.length);
}

/** The reading or, failing that, the last that the machines gave. */
const lastKnownKw = (asset) =>
  asset.power_kw ?? (asset.machines.length ? added(asset.machines.map((machine) => [machine.power_kw]))[0] : null);

function showFlows({ assets }) {
  const carriers = byCarrier(assets, (asset) => [lastKnownKw(asset)]);
  patch(
    byId("flows"),
    carriers.map(([carrier, entries]) => flowDiagram(entries, carriers.length > 1 && carrier)),
  );
}

function flowDiagram(entries, carrier) {
  const takes = (entry) => (Math.abs(entry.values[0]) > TINY_KW ? entry.values[0] < 0 : entry.takes);
  const sides = [false, true].map((side) =>
    folded(
      entries.filter((entry) => takes(entry) === side),
      MOST_ROWS,
    ),
  );
  // Room for stores on either side, so that the page keeps still when one turns round.
  const room = (side) =>
    entries.filter((entry) => entry.takes === side || entry.capacity_kwh !== null || entry.type === "grid").length;
  const rows = Math.max(
    2,
    ...sides.map((side) => side.length),
    ...[false, true].map((side) => Math.min(MOST_ROWS, room(side))),
  );
  const totals = sides.map((side) => sum(side.map((entry) => Math.abs(entry.values[0]))));
  const known = sides.map((side) => side.every((entry) => entry.values[0] !== null));
  const total = (i) =>
    known[i] ? format.power(totals[i]) : totals[i] ? `at least ${format.power(totals[i])}` : "unknown";
  const height = rows * ROW_PX;
  const pxPerKw =
    Math.max(...totals) &&
    Math.min((0.5 * height) / Math.max(...totals), ...sides.flatMap((side) => widest(side, rows)));
  const busPx = Math.max(...totals) * pxPerKw + 12;
  return el(
    "div",
    { class: "flow" },
    el(
      "div",
      { class: "ends" },
      el("span", {}, `Supply ${total(0)}`),
      carrier && el("strong", {}, capital(carrier)),
      el("span", {}, `Use ${total(1)}`),
    ),
    el("ul", { "aria-label": "Supply" }, sides[0].map(flowLabel)),
    el(
      "svg",
      { viewBox: `0 0 400 ${height}`, height, preserveAspectRatio: "none", "aria-hidden": true },
      sides.map((side, i) => ribbons(side, i ? [400, 200] : [0, 200], height, pxPerKw)),
      el("rect", { x: 197, y: (height - busPx) / 2, width: 6, height: busPx, rx: 2, fill: "currentColor" }),
    ),
    el("ul", { "aria-label": "Use" }, sides[1].map(flowLabel)),
  );
}

/** For each entry, the scale at which its ribbon would touch the next one or the edge. */
function widest(entries, rows) {
  const sizes = entries.map((entry) => Math.abs(entry.values[0]));
  const toEdge = (i) => (rows - entries.length + 1 + 2 * Math.min(i, entries.length - 1 - i)) * ROW_PX;
  return sizes.map((kw, i) => Math.min(toEdge(i) / kw, (2 * ROW_PX - 8) / (kw + (sizes[i + 1] ?? 0))));
}

function flowLabel({ name, look, values: [kw], stale, estimated, level, quality }) {
  const power = `${estimated || quality === "inferred" ? "≈ " : ""}${format.power(kw && Math.abs(kw))}`;
  return el(
    "li",
    { class: stale ? "stale" : Math.abs(kw) > TINY_KW ? null : "idle" },
    el("span", { title: name }, swatch(look), name, aside(stale ? "stale" : level !== null && format.percent(level))),
    el("strong", {}, power),
  );
}

function ribbons(entries, [outer, inner], height, pxPerKw) {
  const widths = entries.map((entry) => Math.abs(entry.values[0]) * pxPerKw);
  const middle = (outer + inner) / 2;
  return entries.map((entry, i) => {
    const width = Math.max(widths[i], 0.75);
    const from = height / 2 + (i + 0.5 - entries.length / 2) * ROW_PX - width / 2;
    const to = (height - sum(widths)) / 2 + sum(widths.slice(0, i));
    const d =
      `M${outer} ${from}C${middle} ${from} ${middle} ${to} ${inner} ${to}v${width}` +
      `C${middle} ${to + width} ${middle} ${from + width} ${outer} ${from + width}z`;
    return el("path", {
      d,
      fill: entry.stale ? "var(--muted)" : entry.look.colour,
      opacity: entry.stale || widths[i] < 0.1 ? 0.3 : 0.85,
    });
  });
}
