// The page of `siftcast decompose --plot`.

const index = block("index");

function show(place) {
  const data = block(`series-${place}`);
  say("name", index.names[place]);
  say("facts", data.facts.join(" · "));
  say("cut", data.cut);
  const rows = data.rows.map(([label, packed], row) => [label, packed, colour(row ? "model-0" : "ink")]);
  new Timeline(data).stack("components", rows);
}

const choose = byId("choose");
for (const name of index.names) choose.append(element("option", {}, name));
choose.hidden = index.names.length < 2;
choose.onchange = () => show(choose.selectedIndex);
matchMedia("(prefers-color-scheme: dark)").onchange = choose.onchange;
say("source", index.source);
say("warning", index.warning);
show(0);
