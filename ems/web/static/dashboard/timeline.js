// The past and the plan on one time axis.

const SPANS_S = { "1 h": HOUR_S, "12 h": 12 * HOUR_S, "2 d": 2 * DAY_S, "7 d": 7 * DAY_S };
const PAST_POINTS = 288;
const charts = new Map();
const loadSizes = Object.create(null);

/**
 * Join the recorded readings, the present one and the plan. Each reading stands for the interval that it ends, and
 * `column(recorded, present, planned)` gives one value for each interval.
 */
function timeAxis({ state, past, span_s }) {
  const now = seconds(state.time);
  const samples = past.times.map((stamp, index) => ({ at: seconds(stamp), index })).filter(({ at }) => at < now);
  const gaps = samples
    .slice(1)
    .map(({ at }, i) => at - samples[i].at)
    .sort((a, b) => a - b);
  const usual_s = Math.max(gaps[gaps.length >> 1] ?? 10, span_s / PAST_POINTS);
  const slots = [];
  const edges = [(samples[0]?.at ?? now) - usual_s];
  const add = (slot, end) => {
    slots.push(slot);
    edges.push(end);
  };
  for (const sample of [...samples, { at: now, present: true }]) {
    const silent = sample.at - edges.at(-1) > Math.max(4 * usual_s, sample.present ? 15 * state.speed : 0);
    if (silent) add({}, sample.at - usual_s);
    add(sample, sample.at);
  }
  const { outlook } = state;
  const steps = Math.max(0, ...Object.values(outlook?.power_kw ?? {}).map((kw) => kw.length));
  for (let step = 0; step < steps && edges.at(-1) < now + span_s; step++) {
    const end = seconds(outlook.start) + (step + 1) * outlook.step_s;
    if (end > now) add({ step }, end);
  }
  const column = (recorded, present, planned) =>
    slots.map((slot) => (slot.present ? present : (recorded?.[slot.index] ?? planned?.[slot.step])) ?? null);
  const end = Math.min(edges.at(-1), now + span_s);
  return {
    column,
    frame: { edges, now, span: [Math.max(now - span_s, Math.min(edges[0], now - (end - now) / 8)), end] },
  };
}

function showTimeline(view) {
  const { state, past, assets, time, span_s } = view;
  const { column, frame } = timeAxis(view);
  const plan = state.outlook;
  const show = (title, options, layers) => {
    if (!layers.length) return;
    if (!charts.has(title)) {
      charts.set(title, new Chart({ title, time, ...options }));
      byId("timeline").append(charts.get(title).node);
    }
    charts.get(title).show({ ...frame, layers });
  };
  const powerOf = ({ name, power_kw }) => column(past.power_kw[name], power_kw, plan?.power_kw[name]);
  byCarrier(assets, powerOf).forEach(([carrier, entries], i) =>
    show(capital(carrier), { ...POWER_AXIS, height: i ? 150 : 230 }, balanceLayers(entries)),
  );

  const levelOf = ({ name, level_kwh, capacity_kwh }) =>
    column(past.level_kwh[name], level_kwh, plan?.level_kwh[name]).map((kwh) => kwh && kwh / capacity_kwh);
  const stores = assets.filter(
    (asset) => asset.capacity_kwh && (!plan || asset.name in plan.level_kwh || asset.name in past.level_kwh),
  );
  show(
    "Store levels",
    { ...LEVEL_AXIS, height: 110 },
    curveLayers(stores.map((store) => ({ ...store, values: levelOf(store) }))),
  );

  // The largest first, in an order that does not change with every forecast.
  const size = ({ name, rating_kw, count }) =>
    rating_kw * count || (loadSizes[name] ??= Math.max(...plan.forecast[name]));
  const forecasts = assets
    .filter((asset) => plan?.forecast[asset.name] && ["load", "pv", "wind"].includes(asset.type))
    .map((asset) => ({
      ...asset,
      values: column(past.power_kw[asset.name], asset.power_kw, plan.forecast[asset.name]).map(
        (kw) => kw && Math.abs(kw),
      ),
      low: column(null, null, plan.bands_kw[asset.name]?.low),
      high: column(null, null, plan.bands_kw[asset.name]?.high),
    }))
    .toSorted((a, b) => size(b) - size(a));
  show("Forecasts and their bands", { ...POWER_AXIS, height: 160 }, curveLayers(forecasts));

  const hertz = column(past.frequency_hz, state.frequency_hz);
  if (hertz.some((hz) => hz !== null) || charts.has("Frequency")) {
    show("Frequency", frequencyAxis(state.nominal_hz), [
      { name: "Measured", kind: "curve", look: plainLook("--accent"), values: hertz },
    ]);
  }
  patch(
    byId("spans"),
    Object.entries(SPANS_S).map(([label, s]) => action(label, ["span", s], { "aria-pressed": s === span_s })),
  );
}

function frequencyAxis(nominal_hz) {
  const range = (low, high) => {
    const reach = low || high ? Math.ceil(10 * Math.max(0.1, nominal_hz - low, high - nominal_hz)) / 10 : 0.1;
    return [nominal_hz - reach, nominal_hz + reach];
  };
  return { write: format.hertz, range, splits: (_plot, _axis, low, high) => [low, nominal_hz, high], height: 100 };
}
