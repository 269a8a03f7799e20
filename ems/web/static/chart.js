// A chart over time. uPlot draws the axes and follows the pointer; the layers are painted between the two.

const fromZero = (low, high) => [Math.min(0, 1.05 * low), Math.max(0, 1.05 * high) || (low < 0 ? 0 : 1)];

class Chart {
  /**
   * `write` turns a value into text, and `tick` one on an axis that reaches a given size. `range` turns the extent of the
   * data into that of the axis. `onZoom(from, to)` hears of a drag, and without arguments of a double click.
   */
  constructor({ title, time, write, tick = write, range = fromZero, splits, height = 220, onZoom }) {
    Object.assign(this, { title, time, write, tick, range, splits, height, onZoom });
    this.toggled = new Map();
    this.caption = el("figcaption");
    this.host = el("div", {
      class: "plot",
      tabindex: 0,
      role: "img",
      "aria-label": `${title}. The arrow keys read its values.`,
    });
    this.tip = el("div", { class: "tip", hidden: "", "aria-live": "polite" });
    this.node = el("figure", { class: "chart" }, this.caption, this.host, this.tip);
    this.caption.addEventListener("click", (event) => this.toggle(event.target.closest("button")));
    this.host.addEventListener("keydown", (event) => this.step(event));
    this.host.addEventListener("blur", () => this.plot.setCursor({ left: -10, top: -10 }));
    new ResizeObserver(() => this.plot?.setSize(this.size())).observe(this.host);
    matchMedia("screen and (prefers-color-scheme: dark)").addEventListener("change", () => this.draw());
    matchMedia("print").addEventListener("change", () => this.plot?.setSize(this.size()));
  }

  /**
   * `edges` bound the intervals, in seconds, and `span` is the time to show. What lies after `now` is the plan.
   * `labels` name the intervals, and make bars of them. `reach` is an extent that the axis must cover too.
   */
  show(content) {
    this.content = content;
    this.draw();
  }

  draw() {
    const { edges, layers, reach } = this.content;
    const shown = (layer) => this.toggled.get(layer.name) ?? !layer.off;
    const key = (layer, index) =>
      el(
        "button",
        { class: "link", "data-layer": index, "aria-pressed": shown(layer) },
        swatch(layer.look, layer.kind),
        layer.name,
      );
    patch(this.caption, el("h3", {}, this.title), layers.map(key));
    this.layers = stacked(layers.filter(shown), edges.length - 1);
    const [low, high] = extent(this.layers);
    this.yRange = this.range(Math.min(low, reach?.[0] ?? low), Math.max(high, reach?.[1] ?? high));
    const data = [edges, edges.map(() => 0)];
    if (this.plot) this.plot.setData(data);
    else this.open(data);
  }

  size() {
    return { width: Math.max(200, this.host.clientWidth), height: this.height };
  }

  open(data) {
    const font = `11px ${getComputedStyle(document.body).fontFamily}`;
    const axis = {
      font,
      stroke: () => themed("--muted"),
      ticks: { show: false },
      grid: { stroke: () => themed("--rule"), width: 1 },
    };
    const options = {
      ...this.size(),
      padding: [12, 20, 0, 0],
      legend: { show: false },
      tzDate: (s) => uPlot.tzDate(new Date(s * 1000), this.time.zone),
      cursor: { y: false, points: { show: false }, drag: { x: Boolean(this.onZoom), setScale: false, dist: 6 } },
      scales: { x: { range: () => this.span() }, y: { range: () => this.yRange } },
      series: [{}, { paths: () => null, points: { show: false } }],
      axes: [
        {
          ...axis,
          size: 24,
          space: 64,
          grid: { show: false },
          ...(this.content.labels ? this.barTicks() : this.timeTicks()),
        },
        {
          ...axis,
          size: 66,
          space: 28,
          splits: this.splits,
          values: (_, splits) => splits.map((value) => this.tick(value, Math.max(...splits.map(Math.abs)))),
        },
      ],
      hooks: { draw: [() => this.paint()], setCursor: [() => this.explain()], setSelect: [() => this.zoom()] },
    };
    this.plot = new uPlot(options, data, this.host);
    this.host.addEventListener("dblclick", () => this.onZoom?.());
  }

  span() {
    return this.content.span ?? [this.content.edges[0], this.content.edges.at(-1)];
  }

  timeTicks() {
    const { clock, precise, day, month } = this.time;
    const label = (s, gap) =>
      gap >= 28 * DAY_S ? month(s) : gap < 60 ? precise(s) : gap >= DAY_S || clock(s) === "00:00" ? day(s) : clock(s);
    return { values: (_plot, splits, _axis, _space, gap) => splits.map((s) => label(s, gap)) };
  }

  barTicks() {
    const kept = (values) => values.filter((_, i) => i % Math.ceil((values.length * 64) / this.size().width) === 0);
    const middles = () => this.content.edges.slice(1).map((end, i) => (this.content.edges[i] + end) / 2);
    return { splits: () => kept(middles()), values: () => kept(this.content.labels) };
  }

  paint() {
    const { ctx, bbox } = this.plot;
    const x = (s) => Math.round(this.plot.valToPos(s, "x", true));
    const y = (value) => this.plot.valToPos(value, "y", true);
    const xs = this.content.edges.map(x);
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, 0, bbox.width, bbox.top + bbox.height + 2);
    ctx.clip();
    for (const layer of this.layers) paintLayer(ctx, layer, xs, y, Boolean(this.content.labels));
    if (this.content.now) this.paintNow(x(this.content.now));
    ctx.restore();
  }

  paintNow(x) {
    const { ctx, bbox } = this.plot;
    Object.assign(ctx, { fillStyle: themed("--ink"), globalAlpha: 0.8, textAlign: "left", textBaseline: "top" });
    ctx.fillRect(x, 0, devicePixelRatio, bbox.top + bbox.height);
    ctx.fillText("now", x + 4 * devicePixelRatio, 0);
    Object.assign(ctx, { fillStyle: themed("--wash"), globalCompositeOperation: "destination-over" });
    ctx.fillRect(x, 0, bbox.width, bbox.top + bbox.height);
  }

  /** The interval under the cursor, or -1. */
  pointed() {
    const { left } = this.plot.cursor;
    const s = this.plot.posToVal(left, "x");
    return left < 0 ? -1 : this.content.edges.findIndex((edge, i, edges) => edge <= s && s < edges[i + 1]);
  }

  explain() {
    const index = this.plot ? this.pointed() : -1;
    this.tip.hidden = index < 0;
    if (index < 0) return;
    const { edges, labels, now } = this.content;
    const row = ({ name, look, kind, values, low, high }) => {
      const band = (low?.[index] ?? null) === null ? "" : ` (${this.write(low[index])} to ${this.write(high[index])})`;
      return el(
        "div",
        {},
        el("span", {}, swatch(look, kind), name),
        el("span", {}, values[index] === null ? UNKNOWN : this.write(values[index]) + band),
      );
    };
    const heading = labels?.[index] ?? this.time.full(edges[index]) + (edges[index] >= now ? ", planned" : "");
    patch(this.tip, el("strong", {}, heading), this.layers.map(row));
    const x = this.plot.cursor.left + this.plot.over.offsetLeft;
    const width = this.host.clientWidth;
    this.tip.style.cssText = x < width / 2 ? `left: ${x + 14}px` : `right: ${width - x + 14}px`;
  }

  step(event) {
    const way = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!way) return;
    event.preventDefault();
    const { edges, now } = this.content;
    const pointed = this.pointed();
    const first = Math.max(
      0,
      edges.findLastIndex((edge) => edge <= (now ?? this.span()[0])),
    );
    const index = clamp(pointed < 0 ? first : pointed + way * (event.shiftKey ? 10 : 1), 0, edges.length - 2);
    this.plot.setCursor({ left: Math.max(0, this.plot.valToPos((edges[index] + edges[index + 1]) / 2, "x")), top: 10 });
  }

  toggle(button) {
    if (!button) return;
    this.toggled.set(this.content.layers[button.dataset.layer].name, button.getAttribute("aria-pressed") !== "true");
    this.draw();
  }

  zoom() {
    const { left, width } = this.plot.select;
    this.plot.setSelect({ left: 0, width: 0 }, false);
    if (width > 0) this.onZoom?.(this.plot.posToVal(left, "x"), this.plot.posToVal(left + width, "x"));
  }
}

const POWER_AXIS = { write: format.power, tick: (kw, size) => format.kilo(kw, "W", size) };
const ENERGY_AXIS = { write: format.energy, tick: (kwh, size) => format.kilo(kwh, "Wh", size) };
const LEVEL_AXIS = { write: format.percent, range: () => [0, 1], splits: () => [0, 0.5, 1], height: 120 };

/** Curves in the colours of their assets, told apart by their dashes. All but the first four start hidden. */
function curveLayers(entries) {
  return entries.map((entry, i) => ({
    ...entry,
    kind: "curve",
    off: i >= 4,
    look: plainLook(entry.look.colour, i % DASHES.length),
  }));
}
