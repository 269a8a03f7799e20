// Building elements, and writing quantities and times for people. Strings only ever become text nodes.

const HOUR_S = 3600;
const DAY_S = 24 * HOUR_S;
const UNKNOWN = "–";
const SVG_TAGS = new Set(["svg", "path", "rect"]);

const byId = (id) => document.getElementById(id);
const sum = (values) => values.reduce((total, value) => total + value, 0);
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const seconds = (stamp) => Date.parse(stamp) / 1000;
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();
const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

function el(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== null && value !== undefined) setAttribute(node, name, value);
  }
  node.append(...present(children));
  return node;
}

function setAttribute(node, name, value) {
  if (name === "style")
    node.style.cssText = value; // the page's policy forbids the attribute
  else node.setAttribute(name, value);
}

/** Give `parent` these children, changing what is there in place, so that focus and selections last. */
function patch(parent, ...children) {
  const wanted = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
  wanted.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (old.isEqualNode(node)) return;
    // A button never takes on another meaning under the pointer.
    else if (old.nodeName !== node.nodeName || old.dataset?.action !== node.dataset?.action) old.replaceWith(node);
    else if (node instanceof Text) old.data = node.data;
    else {
      for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
      for (const { name, value } of node.attributes) setAttribute(old, name, value);
      patch(old, [...node.childNodes]);
    }
  });
}

const format = {
  number(value, decimals = 0, least = 0) {
    const rounded = Number(value.toFixed(decimals)) || 0;
    return rounded
      .toLocaleString("en", { maximumFractionDigits: decimals, minimumFractionDigits: least })
      .replace("-", "−");
  },
  /** Three digits and the prefix that suits a value of this `size`. */
  kilo(value, unit, size = Math.abs(value)) {
    if (value === null) return UNKNOWN;
    const [prefix, factor] = size >= 999_500 ? ["G", 1e6] : size >= 999.5 ? ["M", 1e3] : ["k", 1];
    return `${format.number(value / factor, size / factor < 10 ? 2 : size / factor < 100 ? 1 : 0)} ${prefix}${unit}`;
  },
  power: (kw) => format.kilo(kw, "W"),
  energy: (kwh) => format.kilo(kwh, "Wh"),
  percent: (share) => (share === null ? UNKNOWN : `${format.number(share * 100)} %`),
  target: (share) => `${format.number(share * 100, 8)} %`,
  hertz: (hz) => (hz === null ? UNKNOWN : `${format.number(hz, 2, 2)} Hz`),
  /** With the nines that matter, and never rounded up to a promise that was not made. */
  stability(share) {
    if (share === null) return UNKNOWN;
    if (share > 1 - 5e-7) return ">99.9999 %";
    const decimals = clamp(Math.ceil(-Math.log10(1 - share)) - 1, 1, 4);
    return `${format.number(Math.floor(share * 10 ** (decimals + 2) + 1e-6) / 10 ** decimals, decimals)} %`;
  },
  duration(s) {
    const [unit, size] = s >= 2 * DAY_S ? ["d", DAY_S] : s >= HOUR_S ? ["h", HOUR_S] : s >= 60 ? ["min", 60] : ["s", 1];
    return `${format.number(s / size, size >= HOUR_S ? 1 : 0)} ${unit}`;
  },
};

/** Writers of instants, given in seconds, in the site's time zone; in UTC if the browser does not know that zone. */
function localTime(zone) {
  try {
    new Intl.DateTimeFormat("en-GB", { timeZone: zone });
  } catch {
    zone = "UTC";
  }
  const writer = (parts) => {
    const formatter = new Intl.DateTimeFormat("en-GB", { timeZone: zone, hourCycle: "h23", ...parts });
    return (s) => formatter.format(s * 1000).replace("Sept", "Sep");
  };
  const clock = { hour: "2-digit", minute: "2-digit" };
  const day = { day: "numeric", month: "short" };
  return {
    zone,
    clock: writer(clock),
    precise: writer({ ...clock, second: "2-digit" }),
    day: writer(day),
    month: writer({ month: "short" }),
    weekday: writer({ weekday: "short", ...clock }),
    full: writer({ weekday: "short", ...day, ...clock }),
  };
}
