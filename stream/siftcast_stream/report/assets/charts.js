// What every page needs: its data unpacked, text kept as text, and long series drawn quickly.
"use strict";

const byId = (id) => document.getElementById(id);
const block = (id) => JSON.parse(byId(id).textContent);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const faded = (hex, alpha) => `rgba(${[1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16))},${alpha})`;

// Strings become text nodes, never markup.
function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function say(id, text) {
  byId(id).textContent = text ?? "";
  byId(id).hidden = !text;
}

// Plotly reads tags in its strings, and does not wrap them.
const plotlyText = (text) =>
  text
    .match(/.{1,48}(?:\s|$)|.{1,48}/gsu)
    .map((line) => line.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;"))
    .join("<br>");

const unpacked = new WeakMap();
function unpack(packed) {
  if (!unpacked.has(packed)) {
    const text = atob(packed.singles);
    const bytes = new Uint8Array(text.length);
    for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
    const values = new Float64Array(new Float32Array(bytes.buffer));
    unpacked.set(packed, values.map((value) => packed.centre + packed.scale * value));
  }
  return unpacked.get(packed);
}

// Single floats are exact only to a share of the array's range, so digits below that are noise.
function figure(value, packed) {
  if (Number.isNaN(value)) return "n/a";
  const digits = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(packed.scale)) + 5;
  return digits < 1 ? "0" : String(Number(value.toPrecision(Math.min(digits, 15))));
}

function legend(id, entries) {
  const chart = byId(id);
  if (chart.previousElementSibling.className === "legend") chart.previousElementSibling.remove();
  const items = entries.map(({ name, kind, color, sign = "" }) => {
    const swatch = element("i", { className: kind }, sign);
    swatch.style.color = color;
    return element("span", {}, swatch, name);
  });
  chart.before(element("div", { className: "legend" }, ...items));
}

function axis(extra) {
  const line = colour("line");
  return { gridcolor: line, linecolor: line, zeroline: false, automargin: true, fixedrange: true, exponentformat: "e", ...extra };
}

function plot(id, traces, layout) {
  const base = {
    margin: { l: 48, r: 10, t: 8, b: 42 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("muted") },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    hovermode: "x unified",
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("line"), font: { color: colour("ink") }, namelength: -1 },
    showlegend: false,
    dragmode: false,
  };
  const config = { displayModeBar: false, responsive: true, doubleClick: false, showTips: false };
  return Plotly.react(id, traces, { ...base, ...layout }, config);
}

// The x axis of one series and the part of it in view. Every chart that watches it zooms with the others.
class Timeline {
  constructor({ x, step, timed }) {
    const positions = [];
    for (const [stride, count] of x) for (let n = 0; n < count; n++) positions.push((positions.at(-1) ?? 0) + stride);
    Object.assign(this, { x: positions, step, timed, charts: new Map() });
    this.whole = [positions[0] - step / 2, positions.at(-1) + step / 2];
    this.range = this.whole;
    const buttons = {
      "Zoom in": () => this.scale(1 / 4),
      "Zoom out": () => this.scale(4),
      "←": () => this.scale(1, -0.5),
      "→": () => this.scale(1, 0.5),
      All: () => this.zoom(this.whole),
    };
    byId("zoom").replaceChildren(...Object.entries(buttons).map(([name, onclick]) => element("button", { onclick }, name)));
  }

  // Plotly would shift a number into the browser's zone; it takes a string as it stands.
  place(x) {
    return this.timed ? new Date(x).toISOString().slice(0, -1).replace("T", " ") : x;
  }

  read(place) {
    if (!this.timed) return place;
    const [year, month = 1, day = 1, hour = 0, minute = 0, second = 0] = place.split(/[- :]/).map(Number);
    return new Date(0).setUTCFullYear(year, month - 1, day) + ((hour * 60 + minute) * 60 + second) * 1000;
  }

  axis(range, extra) {
    const type = this.timed ? "date" : "linear";
    return axis({ type, range: range.map((x) => this.place(x)), exponentformat: "none", ...extra });
  }

  // The same series with another part in view, for a chart that does not follow the zoom.
  over(range) {
    return Object.assign(Object.create(this), { range });
  }

  // `draw` gives the traces and the layout for the range in view.
  watch(id, draw) {
    const chart = byId(id);
    const redraw = () => {
      const { traces, layout } = draw();
      const xaxis = this.axis(this.range, { fixedrange: false, ...layout.xaxis });
      // On a touch screen a drag must scroll the page, so there the buttons zoom.
      plot(id, traces, { ...layout, xaxis, dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom" });
    };
    this.charts.set(id, redraw);
    redraw();
    for (const event of ["plotly_relayout", "plotly_doubleclick"]) chart.removeAllListeners(event);
    chart.on("plotly_doubleclick", () => this.zoom(this.whole));
    chart.on("plotly_relayout", (change) => {
      if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) {
        this.zoom(chart.layout.xaxis.range.map((place) => this.read(place)));
      }
    });
  }

  // The lowest and the highest of `values` that are in view, from `start` on.
  extent(values, start = -Infinity) {
    const [from, to] = [Math.max(this.range[0], start), this.range[1]];
    let [low, high] = [Infinity, -Infinity];
    for (let at = 0; at < values.length; at++) {
      if (this.x[at] < from || this.x[at] > to) continue;
      if (values[at] < low) low = values[at];
      if (values[at] > high) high = values[at];
    }
    return [low, high];
  }

  scale(factor, shift = 0) {
    const [from, to] = this.range;
    const centre = (from + to) / 2 + shift * (to - from);
    this.zoom([centre - ((to - from) * factor) / 2, centre + ((to - from) * factor) / 2]);
  }

  zoom([from, to]) {
    const [first, last] = this.whole;
    const width = Math.min(Math.max(to - from, 8 * this.step), last - first);
    const start = Math.max(first, Math.min((from + to - width) / 2, last - width));
    this.range = [start, start + width];
    for (const redraw of this.charts.values()) redraw();
  }

  // Splits what is in view into unbroken runs of columns, each about a pixel wide and holding the positions of
  // its lowest and highest value. No peak is lost, and with room enough each reading is a column of its own.
  columns(lows, highs) {
    const [from, to] = this.range;
    const width = (to - from) / Math.min(document.querySelector("main").clientWidth, 1000);
    const gap = Math.max(1.5 * this.step, 2 * width);
    const runs = [];
    let column, previous;
    for (let at = 0; at < this.x.length; at++) {
      const x = this.x[at];
      if (x < from - this.step || x > to + this.step || Number.isNaN(lows[at])) continue;
      if (!column || x - previous > gap) runs.push([]);
      const index = Math.floor(x / width);
      if (!runs.at(-1).length || column.index !== index) runs.at(-1).push((column = { index, first: at, low: at, high: at }));
      if (lows[at] < lows[column.low]) column.low = at;
      if (highs[at] > highs[column.high]) column.high = at;
      previous = x;
    }
    return runs;
  }

  line(packed, name, color, { width = 1.3, detail = () => "" } = {}) {
    const values = unpack(packed);
    const runs = this.columns(values, values).map((run) =>
      run.flatMap(({ low, high }) => (low === high ? [low] : [Math.min(low, high), Math.max(low, high)])),
    );
    const points = runs.flatMap((run) => [...run, null]);
    const each = (get) => points.map((at) => (at === null ? null : get(at)));
    // A reading between two gaps has no line to show it.
    const lone = new Set(runs.filter((run) => run.length === 1).flat());
    const dotted = points.length < 80 || lone.size > 0;
    return {
      name,
      x: each((at) => this.place(this.x[at])),
      y: each((at) => values[at]),
      text: each((at) => figure(values[at], packed) + detail(at)),
      hovertemplate: "%{text}",
      mode: dotted ? "lines+markers" : "lines",
      line: { color, width, simplify: false },
      marker: { color, opacity: 1, line: { width: 0 }, size: points.length < 80 ? 4 : points.map((at) => (lone.has(at) ? 3 : 0)) },
    };
  }

  band(bounds, fillcolor) {
    const [lows, highs] = bounds.map(unpack);
    const outline = this.columns(lows, highs).flatMap((run) => {
      const places = run.map(({ first }) => this.place(this.x[first]));
      const upper = run.map(({ high }, at) => [places[at], highs[high]]);
      const lower = run.map(({ low }, at) => [places[at], lows[low]]);
      return [...upper, ...lower.reverse(), [null, null]];
    });
    return area(outline.map(([x]) => x), outline.map(([, y]) => y), fillcolor);
  }

  // One panel for each of `rows`, which are [label, packed values, colour].
  stack(id, rows, extras = () => []) {
    byId(id).style.height = `${rows.length * 104 + 50}px`;
    this.watch(id, () => {
      const layout = { annotations: [], hoversubplots: "axis", height: rows.length * 104 + 50 };
      const traces = rows.flatMap(([label, packed, color], row) => {
        const suffix = row ? row + 1 : "";
        const top = 1 - row / rows.length;
        const domain = [Math.max(top - 0.98 / rows.length, 0), top - 0.22 / rows.length];
        layout[`yaxis${suffix}`] = axis({ domain, nticks: 4 });
        layout.xaxis = { anchor: `y${suffix}` };
        layout.annotations.push({
          text: label, font: { color: colour("ink") }, showarrow: false,
          xref: "paper", x: 0, xanchor: "left", yref: "paper", y: domain[1], yanchor: "bottom",
        });
        const line = this.line(packed, label.split(" ")[0], color, { width: 1.1 });
        return [line, ...extras(row)].map((trace) => ({ ...trace, yaxis: `y${suffix}` }));
      });
      return { traces, layout };
    });
  }
}

function area(x, y, fillcolor) {
  return { x, y, fillcolor, fill: "toself", mode: "none", hoverinfo: "skip" };
}
