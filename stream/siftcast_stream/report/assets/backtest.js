// The page of `siftcast backtest --report`. Python has done the scoring and the wording; this only draws.

const index = block("index");
const MARKS = {
  anomaly: { symbol: "circle-open", sign: "○" },
  drift: { symbol: "triangle-down", sign: "▼" },
  stuck: { symbol: "square", sign: "■" },
  reset: { symbol: "diamond", sign: "◆" },
};
const MOST_MARKS = 300;
const view = { data: null, timeline: null, model: null, lead: null };

function style(name) {
  const place = view.data.models.indexOf(name);
  return place < 0 ? { name, kind: "dash", color: colour(name) } : { name, kind: "line", color: colour(`model-${place % 6}`) };
}

function curve(name, x, y, extra) {
  const { kind, color } = style(name);
  const line = { color, width: kind === "line" ? 2.2 : 1.5, dash: kind === "line" ? "solid" : "5px,3px" };
  return { name, x, y: Array.from(y), line, marker: { size: 5 }, mode: x.length <= 24 ? "lines+markers" : "lines", ...extra };
}

const widestFirst = (bands) => Object.entries(bands).sort(([a], [b]) => b - a);
const bandFill = () => faded(style(view.model).color, 0.16);

function forecastLegend(bands) {
  const { color } = style(view.model);
  const areas = widestFirst(bands).map(([level], depth) => ({
    name: `${level}% band`, kind: "area", color: faded(color, 1 - 0.84 ** (depth + 1)),
  }));
  return [{ name: "actual", kind: "line", color: colour("ink") }, { ...style(view.model), name: `forecast (${view.model})` }, ...areas.reverse()];
}

const boundsText = (bands) => (at) =>
  Object.entries(bands)
    .map(([level, bounds]) => `<br>${level}%: ${bounds.map((bound) => figure(unpack(bound)[at], bound)).join(" to ")}`)
    .join("");

function marks(timeline, events, heights) {
  const [from, to] = timeline.range;
  return Object.entries(MARKS).map(([kind, { symbol }]) => {
    const inView = events.filter((event) => event.kind === kind && timeline.x[event.at] >= from && timeline.x[event.at] <= to);
    const shown = inView.filter((_, place) => place % Math.ceil(inView.length / MOST_MARKS) === 0);
    return {
      name: kind,
      x: shown.map(({ at }) => timeline.place(timeline.x[at])),
      y: shown.map(({ at }) => heights[at]),
      text: shown.map(({ detail }) => plotlyText(detail || kind)),
      hovertemplate: "%{text}",
      mode: "markers",
      cliponaxis: false,
      marker: { symbol, size: 10, color: colour(kind), line: { width: kind === "anomaly" ? 2 : 1, color: colour("card") } },
    };
  });
}

function warmUp(timeline) {
  const { data } = view;
  const [from, to] = timeline.range;
  if (data.scoredFrom <= from + data.step) return [];
  const [x0, x1] = [from, Math.min(data.scoredFrom, to)].map((x) => timeline.place(x));
  return [{ type: "rect", layer: "below", x0, x1, yref: "paper", y0: 0, y1: 1, line: { width: 0 }, fillcolor: faded(colour("muted"), 0.12) }];
}

// Every reading and every scored forecast is in sight. A wide band, or a wild guess during the warm-up, is not
// allowed to flatten them.
function fitted({ value, bands }) {
  const { data, timeline } = view;
  const span = (...extents) => [Math.min(...extents.map(([low]) => low)), Math.max(...extents.map(([, high]) => high))];
  const [low, high] = span(timeline.extent(unpack(data.actual)), timeline.extent(unpack(value), data.scoredFrom));
  const [bandLow, bandHigh] = span([low, high], ...Object.values(bands).flat().map((bound) => timeline.extent(unpack(bound))));
  const room = high - low;
  if (!(room > 0)) return {};
  return { range: [Math.max(bandLow, low - 0.3 * room) - 0.04 * room, Math.min(bandHigh, high + 0.3 * room) + 0.04 * room] };
}

function drawHistory() {
  const { data, timeline, model, lead } = view;
  const { value, bands } = lead.tracks[model];
  const events = data.events[model];
  say("history-title", `Forecast against actual, ${lead.label} ahead`);
  legend("history", [
    ...forecastLegend(bands),
    { name: "warm-up, not scored", kind: "area", color: faded(colour("muted"), 0.18) },
    ...Object.entries(MARKS)
      .filter(([kind]) => events.some((event) => event.kind === kind))
      .map(([kind, { sign }]) => ({ name: kind, kind: "mark", color: colour(kind), sign })),
  ]);
  timeline.watch("history", () => {
    const areas = widestFirst(bands).map(([, bounds]) => timeline.band(bounds, bandFill()));
    const lines = [
      timeline.line(value, "forecast", style(model).color, { width: 1.5, detail: boundsText(bands) }),
      timeline.line(data.actual, "actual", colour("ink"), { width: 1.1 }),
    ];
    const traces = [...areas, ...lines, ...marks(timeline, events, unpack(data.actual))];
    return { traces, layout: { yaxis: axis(fitted(lead.tracks[model])), shapes: warmUp(timeline), hoverdistance: 6 } };
  });
}

function drawStrip() {
  const { data, timeline, model } = view;
  const whole = timeline.over(timeline.whole);
  const line = { ...whole.line(data.actual, "actual", colour("muted"), { width: 1 }), hovertemplate: "", hoverinfo: "skip" };
  const traces = [line, ...marks(whole, data.events[model], unpack(data.actual))];
  timeline.watch("strip", () => {
    const [x0, x1] = timeline.range.map((x) => timeline.place(x));
    const { color } = style(model);
    const frame = { type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, line: { color, width: 1.5 }, fillcolor: faded(color, 0.1) };
    const xaxis = { range: whole.range.map((x) => timeline.place(x)), showgrid: false };
    return { traces, layout: { xaxis, yaxis: axis({ nticks: 3, showgrid: false }), shapes: [...warmUp(whole), frame], hovermode: "closest" } };
  });
}

function listEvents() {
  const { data, timeline, model } = view;
  const events = data.events[model];
  const kinds = Object.keys(MARKS).map((kind) => [kind, events.filter((event) => event.kind === kind).length]);
  const counts = kinds.filter(([, count]) => count).map(([kind, count]) => `${kind} ${count}`);
  say("event-count", `Events: ${counts.join(", ") || "none"}${events.length > MOST_MARKS ? ` (the newest ${MOST_MARKS} are listed)` : ""}`);
  const rows = events.slice(-MOST_MARKS).map(({ at, kind, detail }) => {
    const x = timeline.x[at];
    const onclick = () => timeline.zoom([x - 60 * data.step, x + 60 * data.step]);
    return [element("button", { onclick }, String(timeline.place(x)).replace(/( 00:00)?:00\.000$|\.000$/, "")), kind, detail];
  });
  table("events", { header: events.length ? ["When", "Kind", "Detail"] : [], groups: [rows], labels: 3 });
}

function drawNewest() {
  const { data, timeline, model } = view;
  const { value, bands } = data.newest[model];
  const actual = unpack(data.actual);
  const origin = timeline.x.at(-1);
  const from = Math.max(origin - Math.max(3 * data.future.length, 24) * data.step, timeline.x[0]);
  const past = timeline.over([from, origin]).line(data.actual, "actual", colour("ink"));
  const x = [origin, ...data.future].map((at) => timeline.place(at));
  const joined = (packed) => [actual.at(-1), ...unpack(packed)];
  const areas = widestFirst(bands).map(([, [lower, upper]]) =>
    area([...x, ...[...x].reverse()], [...joined(upper), ...joined(lower).reverse()], bandFill()),
  );
  const text = ["the origin", ...Array.from(unpack(value), (y, at) => figure(y, value) + boundsText(bands)(at))];
  const path = curve(model, x, joined(value), { name: "forecast", mode: "lines", text, hovertemplate: "%{text}" });
  legend("newest", forecastLegend(bands));
  plot("newest", [...areas, path, { ...past, mode: "lines" }], { xaxis: timeline.axis([from, data.future.at(-1)]), yaxis: axis(), hoverdistance: 2 });
}

const level = (y, color, dash) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color, dash, width: 1 } });

function drawSkill() {
  const { data, timeline, lead } = view;
  const { window, x, lines } = lead.skill;
  const lowest = Math.min(...Object.values(lines).flatMap((line) => Array.from(unpack(line)).filter(Number.isFinite)), 0);
  say("skill-title", `Skill over time, ${lead.label} ahead`);
  say("skill-caption", `Error saved over the better naive forecast, in the last ${window.toLocaleString("en")} readings.${lowest < -1 ? " The chart is cut at -100%." : ""}`);
  legend("skill", data.models.map(style));
  const traces = data.models.map((name) => curve(name, x.map((at) => timeline.place(at)), unpack(lines[name])));
  plot("skill", traces, {
    xaxis: axis({ type: data.timed ? "date" : "linear", exponentformat: "none" }),
    yaxis: axis({ tickformat: ".0%", hoverformat: ".1%", rangemode: "tozero", autorangeoptions: { clipmin: -1, include: [-0.05, 0.05] } }),
    shapes: [level(0, colour("ink"), "solid")],
  });
}

function drawByLead() {
  const { data, model } = view;
  const names = Object.keys(data.byLead);
  const leads = data.future.map((_, at) => at + 1);
  const xaxis = () => axis({ title: { text: "steps ahead", standoff: 6 }, ...(leads.length < 9 && { dtick: 1 }) });
  legend("by-lead", names.map(style));
  plot("by-lead", names.map((name) => curve(name, leads, data.byLead[name].mae)), { xaxis: xaxis(), yaxis: axis({ rangemode: "tozero", hoverformat: ".4~g" }) });

  const coverage = Object.entries(data.byLead[model].coverage);
  const shade = (depth) => faded(style(model).color, 0.5 ** depth);
  const entries = coverage.map(([percent], depth) => ({ name: `${percent}% band (${model})`, kind: "line", color: shade(depth) }));
  legend("coverage", entries);
  const traces = coverage.map(([, shares], depth) => curve(model, leads, shares, { name: entries[depth].name, line: { color: shade(depth), width: 2.2 } }));
  const lowest = Math.min(...coverage.flatMap(([percent, shares]) => [percent / 100, ...shares.filter(Number.isFinite)]), 0.7);
  plot("coverage", traces, {
    xaxis: xaxis(),
    yaxis: axis({ tickformat: ".0%", hoverformat: ".1%", range: [lowest - 0.05, 1.01] }),
    shapes: coverage.map(([percent]) => level(percent / 100, colour("ink"), "dot")),
  });
}

function drawByHour() {
  const { byHour, label } = view.lead;
  byId("hours").hidden = !byHour || byHour.hours.length < 2;
  if (byId("hours").hidden) return;
  const names = Object.keys(byHour.mae);
  say("by-hour-title", `Error by time of day, ${label} ahead`);
  legend("by-hour", names.map(style));
  plot("by-hour", names.map((name) => curve(name, byHour.hours, unpack(byHour.mae[name]))), {
    xaxis: axis({ dtick: byId("by-hour").clientWidth < 600 ? 6 : 3, tick0: 0, ticksuffix: ":00", range: [-0.5, 23.5] }),
    yaxis: axis({ rangemode: "tozero", hoverformat: ".4~g" }),
  });
}

function drawComponents() {
  const { data, timeline, model } = view;
  const rows = Object.entries(data.components[model]).map(([name, packed]) => [name, packed, style(model).color]);
  timeline.stack("components", rows, (row) => {
    const [name, packed] = rows[row];
    return marks(timeline, data.events[model].filter(({ component }) => component === name), unpack(packed)).filter(({ x }) => x.length);
  });
}

function table(id, { header, groups, labels }) {
  const row = (tag, cells) => element("tr", {}, ...cells.map((cell, at) => element(tag, { className: at < labels ? "label" : "" }, cell)));
  const bodies = groups.map((rows) => {
    const body = element("tbody");
    for (const cells of rows) body.append(row("td", cells));
    return body;
  });
  byId(id).replaceChildren(element("table", {}, element("thead", {}, row("th", header)), ...bodies));
}

const list = (id, texts) => byId(id).replaceChildren(...texts.map((text) => element("li", {}, text)));

function choice(id, caption, options, label) {
  const buttons = options.map((option) => {
    const onclick = () => {
      view[id] = option;
      for (const button of buttons) button.ariaPressed = String(button === chosen);
      draw();
    };
    const chosen = element("button", { onclick, ariaPressed: String(option === view[id]) }, label(option));
    return chosen;
  });
  byId(id).replaceChildren(element("span", {}, caption), ...buttons);
  byId(id).hidden = options.length < 2;
}

function draw() {
  for (const part of [drawHistory, drawStrip, listEvents, drawNewest, drawSkill, drawByLead, drawByHour, drawComponents]) part();
}

// A whole series is a blur, so the page opens on its newest scored stretch that is not broken up by gaps.
function opening({ data, timeline: { x } }) {
  const count = Math.max(7 * data.future.length, 200);
  const isWhole = (end, at) => x[at - count] >= data.scoredFrom && end - x[at - count] <= 1.02 * count * data.step;
  const end = (x.findLast(isWhole) ?? x.at(-1)) + data.step / 2;
  return [end - count * data.step, end];
}

function show(place) {
  const data = block(`series-${place}`);
  const { verdict } = data;
  Object.assign(view, { data, timeline: new Timeline(data), model: data.best, lead: data.leads[0] });
  view.timeline.zoom(opening(view));
  for (const link of links) link.ariaCurrent = String(link === links[place]);
  say("name", index.series[place].name);
  say("facts", data.facts.join(" · "));
  say("headline", verdict.headline);
  say("warning", verdict.warning);
  say("cut", data.cut);
  byId("verdict").className = `card ${verdict.tone}`;
  list("findings", verdict.findings);
  list("notes", verdict.notes);
  byId("tiles").replaceChildren(
    ...data.tiles.map(({ label, figure, detail }) =>
      element("div", {}, element("p", { className: "caption" }, label), element("strong", {}, figure), element("p", { className: "caption" }, detail)),
    ),
  );
  table("scores", data.scores);
  table("comparisons", data.comparisons);
  choice("lead", "How far ahead", data.leads, (lead) => lead.label);
  choice("model", "Model", data.models, (name) => name);
  draw();
}

const links = index.series.map(({ name }, place) => element("button", { onclick: () => show(place), title: name }, name));
if (index.series.length + index.unscored.length > 1) {
  byId("overview").hidden = false;
  say("overall", index.overall);
  const rows = index.series.map(({ tone, cells }, place) => [links[place], element("span", { className: tone }, tone), ...Object.values(cells)]);
  table("all-series", { header: ["Series", "Verdict", ...Object.keys(index.series[0].cells)], groups: [rows], labels: 3 });
  list("unscored", index.unscored);
}
say("source", index.source);
matchMedia("(prefers-color-scheme: dark)").onchange = draw;
show(0);
