// The charts of a report. Replays side by side share their axes, and one zoom that counts from the start of each.

const MEANS_OVER_S = [15 * 60, HOUR_S, 3 * HOUR_S, DAY_S, 7 * DAY_S];
const LOSSES = {
  unserved: { look: plainLook("--critical", 1) },
  curtailed: { look: plainLook("#b4bcbf", 3) },
};

/** Undo `_packed` of charts.py. */
async function unpacked({ unit, bytes }) {
  const deflated = new Blob([Uint8Array.from(atob(bytes), (character) => character.charCodeAt(0))]);
  const steps = new Int16Array(
    await new Response(deflated.stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer(),
  );
  for (let i = 1; i < steps.length; i++) steps[i] += steps[i - 1];
  return Float64Array.from(steps, (multiple) => multiple * unit);
}

/** The steps from `from` to `to`, gathered into no more intervals than a chart has room for. */
function intervals(replay, [from, to], most) {
  const { step_s, start_s, duration_s } = replay;
  const needed = (to - from) / most;
  const size = needed <= step_s ? 1 : Math.ceil((MEANS_OVER_S.find((s) => s >= needed) ?? needed) / step_s);
  const end = Math.min(replay.nines.length, Math.ceil(to / step_s));
  const firsts = [];
  for (let i = Math.floor(from / step_s / size) * size; i < end; i += size) firsts.push(i);
  const each = (values, reduce) => firsts.map((i) => reduce(values.subarray(i, i + size)));
  return {
    size,
    edges: [...firsts, (firsts.at(-1) ?? end) + size].map((i) => start_s + Math.min(i * step_s, duration_s)),
    means: (values, part = (value) => value) => each(values, (some) => sum(some.map(part)) / some.length),
    lowest: (values) => each(values, (some) => some.reduce((a, b) => Math.min(a, b))),
    last: (values) => each(values, (some) => some.at(-1)),
  };
}

/** `measure` gives a flow's `up` and `down` parts for each interval. */
function carrierLayers(replay, carrier, measure) {
  const entries = replay.flows
    .filter((flow) => flow.carrier === carrier)
    .map((flow) => {
      const { up, down } = measure(flow);
      return { ...flow, up, down, values: added([up, down]) };
    });
  const layers = balanceLayers(entries.filter((entry) => !LOSSES[entry.type]));
  const losses = entries
    .filter((entry) => LOSSES[entry.type])
    .map((entry) => ({ ...entry, ...LOSSES[entry.type], kind: "area" }));
  return [
    ...layers.filter((layer) => layer.kind === "area"),
    ...losses,
    ...layers.filter((layer) => layer.kind !== "area"),
  ];
}

class Report {
  constructor(replays) {
    this.replays = replays;
    this.whole_s = Math.max(...replays.map((replay) => replay.duration_s));
    this.view = [0, this.whole_s];
    this.panels = replays.flatMap((replay, place) => this.panelsOf(replay, place));
    document.addEventListener("click", (event) => this.press(event.target.closest("button")?.dataset ?? {}));
    this.draw(this.panels);
  }

  /** A panel is a chart, and a function that gives its content. */
  panelsOf(replay, place) {
    const time = localTime(replay.zone);
    const onZoom = (...times) => this.zoom(...times.map((s) => s - replay.start_s));
    const panels = [];
    const add = (host, options, content) => {
      const chart = new Chart({ time, ...options });
      byId(`${host}-${place}`).append(chart.node);
      panels.push({ chart, content, host });
    };
    const room = () => clamp(byId(`dispatch-${place}`).clientWidth / 1.5, 370, 800);
    const zoomed = (layersOf) => () => {
      const parts = intervals(replay, this.view, room());
      return { edges: parts.edges, layers: layersOf(parts), span: this.view.map((s) => replay.start_s + s) };
    };
    for (const carrier of new Set(replay.flows.map((flow) => flow.carrier))) {
      const height = panels.length ? 170 : 280;
      const split =
        ({ means }) =>
        (flow) => ({ up: means(flow.kw, (kw) => Math.max(kw, 0)), down: means(flow.kw, (kw) => Math.min(kw, 0)) });
      add(
        "dispatch",
        { title: capital(carrier), ...POWER_AXIS, height, onZoom },
        zoomed((parts) => carrierLayers(replay, carrier, split(parts))),
      );
      const title = `${capital(carrier)} per ${replay.bars.unit}`;
      add("energy", { title, ...ENERGY_AXIS, height: height * 0.8 }, () => ({
        ...replay.bars,
        layers: carrierLayers(replay, carrier, (flow) => flow),
      }));
    }
    const levels = ({ means }) =>
      curveLayers(replay.levels.map((store) => ({ ...store, values: means(store.shares) })));
    if (replay.levels.length) add("dispatch", { title: "Store levels", ...LEVEL_AXIS, onZoom }, zoomed(levels));
    add(
      "dispatch",
      { title: "Promised stability", ...NINES_AXIS, onZoom },
      zoomed((parts) => stabilityLayers(replay, parts)),
    );
    add("promise", { title: "Unstable steps so far", write: (steps) => format.number(steps, 3), height: 170 }, () =>
      promiseContent(replay),
    );
    replay.scaleNote = byId(`dispatch-${place}`).appendChild(el("p", { class: "note" }));
    replay.room = room;
    return panels;
  }

  draw(panels) {
    const contents = panels.map((panel) => panel.content());
    const extents = contents.map(({ layers, edges }) => extent(stacked(layers, edges.length - 1)));
    panels.forEach(({ chart }, i) => {
      const alike = extents.filter((_, j) => panels[j].chart.title === chart.title).flat();
      chart.show({ ...contents[i], reach: [Math.min(...alike), Math.max(...alike)] });
    });
    for (const replay of this.replays) {
      const each_s = intervals(replay, this.view, replay.room()).size * replay.step_s;
      const hint = el(
        "span",
        { class: "screen-only" },
        " Drag across a chart to zoom in, and double-click to see all.",
      );
      patch(replay.scaleNote, `Means over ${format.duration(each_s)}, and the lowest stability in that time.`, hint);
    }
  }

  zoom(from = 0, to = this.whole_s) {
    const length = clamp(to - from, Math.min(8 * this.replays[0].step_s, this.whole_s), this.whole_s);
    const start = clamp((from + to - length) / 2, 0, this.whole_s - length);
    this.view = [start, start + length];
    this.draw(this.panels.filter((panel) => panel.host === "dispatch"));
  }

  press({ zoom, at, for: lasting }) {
    const [from, to] = this.view;
    const moves = { Earlier: [-0.5, -0.5], Later: [0.5, 0.5], "Zoom in": [1 / 3, -1 / 3], "Zoom out": [-1, 1] };
    if (zoom === "Show all") this.zoom();
    else if (zoom) this.zoom(from + moves[zoom][0] * (to - from), to + moves[zoom][1] * (to - from));
    else if (at) {
      const margin = 32 * this.replays[0].step_s;
      this.zoom(Number(at) - margin, Number(at) + Number(lasting) + margin);
      byId("dispatch").scrollIntoView();
    }
  }
}

// Stability is drawn as its number of nines, since all that matters happens above 99 %.
const NINES_AXIS = {
  write: (nines) => format.stability(1 - 10 ** -nines),
  range: (low, high) => [Math.max(0, Math.floor(low - 0.2)), Math.ceil(high) + 0.2],
  splits: (_plot, _axis, low, high) => [0, 1, 2, 3, 4, 5, 6].filter((nines) => low <= nines && nines <= high),
  height: 140,
};

function stabilityLayers({ nines, target }, { lowest }) {
  const values = lowest(nines);
  const promised = { name: "Promised", kind: "line", look: plainLook("--accent"), values };
  if (!target) return [promised];
  return [
    promised,
    { name: "Target", kind: "line", look: plainLook("--muted", 4), values: values.map(() => -Math.log10(1 - target)) },
  ];
}

function promiseContent(replay) {
  const { edges, last } = intervals(replay, [0, replay.duration_s], 400);
  const layers = [
    { name: "Expected", kind: "curve", look: plainLook("--accent", 1), values: last(replay.expected) },
    { name: "Realised", kind: "line", look: plainLook("--ink"), values: last(replay.realised) },
  ];
  return { edges, layers };
}

async function opened(replay) {
  const looks = new Map(dressed(replay.assets).map(({ name, look }, order) => [name, { look, order }]));
  const open = (key) => async (entry) => ({ ...entry, ...looks.get(entry.name), [key]: await unpacked(entry.packed) });
  const flows = await Promise.all(replay.flows.map(open("kw")));
  const [nines, expected, realised] = await Promise.all([replay.nines, replay.expected, replay.realised].map(unpacked));
  const rank = (flow) => (LOSSES[flow.type] ? looks.size : flow.order);
  flows.sort((a, b) => (b.carrier === "electricity") - (a.carrier === "electricity") || rank(a) - rank(b));
  return { ...replay, flows, levels: await Promise.all(replay.levels.map(open("shares"))), nines, expected, realised };
}

Promise.all(JSON.parse(byId("data").textContent).map(opened)).then((replays) => new Report(replays));
