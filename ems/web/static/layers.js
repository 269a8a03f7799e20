// What a chart shows, and how it is painted. A layer has a name, a look, a kind and one value for each interval:
//   area   stacked on the areas before it, upward or downward by its sign
//   line   holds each value over its interval
//   curve  passes through each value at the end of its interval
// An area may state its `up` and `down` parts, where it goes both ways within an interval.
// A line may have `low` and `high`, the edges of a band. A value that is unknown is null, and leaves a gap.

const MAX_LAYERS = 12;

// Hue, saturation and lightness by type of asset, in the order of stacking.
const TYPES = {
  generator: [20, 20, 52],
  chp: [8, 52, 56],
  boiler: [350, 38, 54],
  fuel_cell: [236, 42, 63],
  converter: [80, 26, 48],
  grid: [275, 30, 58],
  wind: [203, 56, 60],
  pv: [42, 82, 60],
  storage: [163, 44, 45],
  pumped_storage: [186, 50, 41],
  flywheel: [120, 26, 52],
  heat_pump: [24, 76, 60],
  electrolyser: [255, 44, 68],
  flexible: [325, 42, 63],
  dump: [50, 10, 56],
  load: [222, 24, 54],
};
const HATCHES = ["", "M-1 9 9-1M-1 1 1-1M7 9 9 7", "M2 2h.1M6 6h.1", "M-1-1 9 9M7-1 9 1M-1 7 1 9", "M0 4h8", "M4 0v8"];
const DASHES = [[], [7, 3], [2, 3], [9, 3, 2, 3], [4, 4], [12, 4]];

const typeName = (type) => ({ pv: "PV", chp: "CHP" })[type] ?? type.replaceAll("_", " ");
const plainLook = (colour, style = 0) => ({ colour, hatch: HATCHES[style], dash: DASHES[style] });

/** Sort `{name, type}` entries for stacking, and give each a `look`. Neighbours differ in pattern as well as colour. */
function dressed(entries) {
  const order = Object.keys(TYPES);
  const seen = new Map();
  return entries
    .toSorted((a, b) => order.indexOf(a.type) - order.indexOf(b.type))
    .map((entry, index) => {
      const [hue, saturation, lightness] = TYPES[entry.type] ?? TYPES.converter;
      const nth = seen.get(entry.type) ?? 0;
      seen.set(entry.type, nth + 1);
      const colour = `hsl(${hue + 9 * (nth % 4)} ${saturation}% ${lightness + [0, 15, -12, 7][nth % 4]}%)`;
      return { ...entry, look: plainLook(colour, index % HATCHES.length) };
    });
}

/** Sums, interval by interval. One unknown part makes the sum unknown. */
const added = (columns) =>
  columns[0].map((_, i) => (columns.some((c) => c[i] === null) ? null : sum(columns.map((c) => c[i]))));

/** The entries as they are or, where they are too many to tell apart, summed by type. */
function folded(entries, most = MAX_LAYERS) {
  if (entries.length <= most) return entries;
  return [...new Set(entries.map((entry) => entry.type))].map((type) => {
    const group = entries.filter((entry) => entry.type === type);
    const name = group.length > 1 ? `${typeName(type)} (${group.length})` : group[0].name;
    const total = (key) => group[0][key] && added(group.map((entry) => entry[key]));
    return {
      ...group[0],
      name,
      stale: group.some((entry) => entry.stale),
      values: total("values"),
      up: total("up"),
      down: total("down"),
    };
  });
}

/** The layers of one carrier's balance: what gives or takes power as areas, and the loads as one line. */
function balanceLayers(entries) {
  const areas = folded(entries.filter((entry) => entry.type !== "load")).map((entry) => ({ ...entry, kind: "area" }));
  const loads = entries.filter((entry) => entry.type === "load").map((entry) => entry.values);
  if (!loads.length) return areas;
  return [
    ...areas,
    { name: "Load", kind: "line", look: plainLook("--ink"), values: added(loads).map((kw) => kw && -kw) },
  ];
}

/** Add `spans` to each area: for its upward and its downward part, the edges between which it lies. */
function stacked(layers, count) {
  const reached = new Map([1, -1].map((sign) => [sign, new Array(count).fill(0)]));
  return layers.map((layer) => {
    if (layer.kind !== "area") return layer;
    const spans = [...reached].map(([sign, from]) => {
      const parts = (sign > 0 ? layer.up : layer.down) ?? layer.values;
      reached.set(
        sign,
        from.map((base, i) => base + sign * Math.max(0, sign * parts[i])),
      );
      return [from, reached.get(sign)];
    });
    return { ...layer, spans };
  });
}

/** The lowest and highest value that stacked layers reach. */
function extent(layers) {
  let [low, high] = [Infinity, -Infinity];
  for (const layer of layers) {
    for (const value of (layer.spans?.flat() ?? [layer.values, layer.low ?? [], layer.high ?? []]).flat()) {
      if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
  }
  return low <= high ? [low, high] : [0, 0];
}

const colourOf = (look) => (look.colour.startsWith("--") ? themed(look.colour) : look.colour);

function swatch(look, kind = "area") {
  const colour = colourOf(look);
  const box = { class: kind === "area" ? "swatch" : "swatch stroke", "aria-hidden": true };
  if (kind !== "area") {
    const stroke = { d: "M0 6h22", stroke: colour, "stroke-width": 2, "stroke-dasharray": look.dash.join(" ") };
    return el("svg", { ...box, viewBox: "0 0 22 12" }, el("path", stroke));
  }
  const hatch = el("path", { d: look.hatch, stroke: "#fffa", "stroke-linecap": "round", "stroke-width": 1.2 });
  return el("svg", { ...box, viewBox: "0 0 8 8" }, el("rect", { width: 8, height: 8, fill: colour }), hatch);
}

function fillOf(context, look) {
  const tile = el("canvas", { width: Math.round(8 * devicePixelRatio), height: Math.round(8 * devicePixelRatio) });
  const pen = tile.getContext("2d");
  pen.scale(tile.width / 8, tile.height / 8);
  Object.assign(pen, { fillStyle: colourOf(look), strokeStyle: "#ffffff50", lineCap: "round" });
  pen.lineWidth = look.hatch === HATCHES[2] ? 2 : 1;
  pen.fillRect(0, 0, 8, 8);
  pen.stroke(new Path2D(look.hatch));
  return context.createPattern(tile, "repeat");
}

/** Paint a stacked layer. `xs` are the pixels of the intervals' edges, and `y` gives that of a value. */
function paintLayer(context, layer, xs, y, asBars) {
  const between = (from, to) => {
    const shape = new Path2D();
    from.forEach((value, i) => {
      const inset = asBars ? Math.round(Math.max(0.14 * (xs[i + 1] - xs[i]), (xs[i + 1] - xs[i]) / 2 - 50)) : 0;
      if (value !== null && to[i] !== null)
        shape.rect(xs[i] + inset, y(value), xs[i + 1] - xs[i] - 2 * inset, y(to[i]) - y(value));
    });
    return shape;
  };
  context.save();
  if (layer.spans) {
    context.fillStyle = fillOf(context, layer.look);
    for (const span of layer.spans) context.fill(between(...span));
  } else {
    context.fillStyle = context.strokeStyle = colourOf(layer.look);
    context.globalAlpha = 0.2;
    if (layer.low) context.fill(between(layer.low, layer.high));
    Object.assign(context, { globalAlpha: 1, lineWidth: 1.6 * devicePixelRatio, lineJoin: "round" });
    context.setLineDash(layer.look.dash.map((length) => length * devicePixelRatio));
    context.stroke(strokeOf(layer, xs, y));
  }
  context.restore();
}

function strokeOf({ kind, values }, xs, y) {
  const path = new Path2D();
  values.forEach((value, i) => {
    if (value === null) return;
    if ((values[i - 1] ?? null) === null) path.moveTo(xs[i], y(value));
    else if (kind === "line") path.lineTo(xs[i], y(value));
    path.lineTo(xs[i + 1], y(value));
  });
  return path;
}
