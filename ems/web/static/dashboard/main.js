// Keeps the page current, and says so when it is not.

const POLL_MS = 1000;
const SILENT_MS = 5000;
const PARTS = [
  showHeader,
  showFigures,
  showAlarms,
  showFlows,
  showNext,
  showStability,
  showWhy,
  showAssets,
  showLines,
  showDevices,
  showEvents,
  showTimeline,
];

const view = {
  state: null,
  past: { times: [], frequency_hz: [], power_kw: {}, level_kwh: {}, events: [] },
  span_s: SPANS_S["12 h"],
  unfolded: new Set(),
  pastDueMs: 0,
  heardMs: performance.now(),
  /** A time of day, with as much of the date as it takes to place it. */
  stamp(text) {
    const days = Math.abs(seconds(text) - seconds(view.state.time)) / DAY_S;
    return view.time[days < 0.5 ? "clock" : days < 6 ? "weekday" : "full"](seconds(text));
  },
};

function accept(state) {
  view.time ??= localTime(state.site.timezone);
  const installed = Object.entries(state.assets).filter(([, asset]) => asset.count);
  Object.assign(view, {
    state,
    locked: false,
    assets: dressed(installed.map(([name, asset]) => ({ name, ...asset }))),
  });
  document.body.className = "";
  showVerdict(state.verdict, state.site.name);
  for (const show of PARTS) show(view);
  view.heardMs = performance.now(); // last, so that a page that fails to draw does not pass for current
}

/** Old values stay on the page, greyed, under a verdict that no longer vouches for them. */
function showTrouble(error) {
  document.body.className = view.state && !view.locked ? "offline" : "empty";
  if (view.locked) {
    return showVerdict(
      { level: "unknown", headline: "Locked", detail: "This daemon shows its state only with the token." },
      undefined,
      action("Unlock", ["unlock"], { class: "main" }),
    );
  }
  const since = view.state ? `The values below are from ${view.time.precise(seconds(view.state.time))}.` : "";
  const detail = `${error instanceof Refused ? capital(error.message) : "The daemon does not answer."} ${since} Trying again.`;
  showVerdict({ level: "critical", headline: "Connection lost", detail }, view.state?.site.name);
}

/** The history changes slowly and costs the daemon more, so it is fetched less often, and never holds up the state. */
async function fetchPast() {
  const decided = view.state.decision?.time;
  if (view.fetchingPast || (performance.now() < view.pastDueMs && decided === view.pastDecided)) return;
  Object.assign(view, {
    fetchingPast: true,
    pastDecided: decided,
    pastDueMs: performance.now() + Math.max(POLL_MS, 10_000 / view.state.speed),
  });
  view.past = await call(`history?duration_s=${view.span_s}&points=${PAST_POINTS}`).catch(() => view.past);
  view.fetchingPast = false;
  showEvents(view);
  showTimeline(view);
}

/** Returns nothing if there is none to be had. A wrong token is dropped without a word, since reading may be open. */
async function fetchState() {
  const offered = token.get();
  if (view.locked && !offered) return;
  try {
    return await call("state");
  } catch (error) {
    view.locked = error.status === 401 && !offered;
    if (view.locked || error.status !== 401) showTrouble(error);
  }
}

async function poll() {
  const state = await fetchState();
  setTimeout(poll, POLL_MS);
  if (!state) return;
  accept(state);
  fetchPast();
}

token.adopt();
addEventListener("hashchange", token.adopt);
document.body.className = "empty";
showVerdict({ level: "unknown", headline: "Connecting", detail: "Waiting for the daemon." });
// A daemon that hangs refuses nothing: it just stays silent.
setInterval(() => {
  const silent = performance.now() - view.heardMs > SILENT_MS;
  if (silent && !view.locked && !document.hidden && document.body.className !== "offline") showTrouble();
}, POLL_MS);
poll();
