const given = JSON.parse(document.getElementById("figures").textContent);
const byId = (id) => document.getElementById(id);
for (const part of document.querySelectorAll(".scripted")) part.hidden = false;

// The main plot gives a month's numbers under the pointer, or by the arrow keys.
{
  const { lines, origin, margins: [left, right] } = given.readout;
  const plot = byId("plot"), last = lines.length - 1;
  let month = origin;
  const show = (wanted) => {
    month = Math.min(Math.max(wanted, 0), last);
    byId("cursor").style.left = `${100 * (left + ((right - left) * month) / last)}%`;
    byId("cursor").hidden = false;
    byId("readout").textContent = plot.ariaValueText = lines[month];
    plot.ariaValueNow = month;
  };
  Object.assign(plot, { tabIndex: 0, role: "slider", ariaValueMin: 0, ariaValueMax: last });
  Object.assign(plot, { ariaValueNow: month, ariaValueText: lines[month] });
  for (const kind of ["pointermove", "pointerdown"]) {
    plot.addEventListener(kind, (event) => {
      const box = plot.getBoundingClientRect();
      show(Math.round((((event.clientX - box.left) / box.width - left) / (right - left)) * last));
    });
  }
  plot.addEventListener("keydown", (event) => {
    const wanted = { ArrowLeft: month - 1, ArrowRight: month + 1, Home: 0, End: last }[event.key];
    if (wanted === undefined) return;
    event.preventDefault();
    show(wanted);
  });
}

// The sliders choose among answers that were computed when the page was written.
if (given.grid) {
  const { inflows, plans, cells, past, months, edges, ticks } = given.grid;
  const svg = byId("fan"), base = cells[0], now = past.length - 1;
  const low = ticks[0][0], high = ticks.at(-1)[0], end = edges.length ? 340 : 405;
  const x = (month) => 42 + ((end - 42) * month) / (months.length - 1);
  const y = (value) => 245 - (235 * (value - low)) / (high - low);
  const points = (first, values) => values.map((value, i) => `${x(first + i)},${y(value)}`);
  const ahead = (values) => points(now, [past[now], ...values]);
  const band = (cell) => [...ahead(cell.lower), ...ahead(cell.upper).reverse()].join(" ");
  const draw = (name, attributes, text = "") => {
    const element = document.createElementNS(svg.namespaceURI, name);
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    element.textContent = text;
    return svg.appendChild(element);
  };
  for (const [value, text] of ticks) {
    draw("line", { x1: x(0), x2: end, y1: y(value), y2: y(value), class: "grid" });
    draw("text", { x: x(0) - 4, y: y(value) + 4, "text-anchor": "end" }, text);
  }
  for (const month of new Set([1, Math.round(months.length / 2), months.length - 1])) {
    draw("text", { x: x(month), y: 263, "text-anchor": month > 1 && !edges.length ? "end" : "middle" }, months[month]);
  }
  const fan = draw("polygon", { class: "fan" });
  for (const [name, ...values] of edges.filter(([, first]) => first >= low && first <= high)) {
    draw("polyline", { points: points(now, [values[0], ...values]).join(" "), class: "edge" });
    draw("text", { x: end + 4, y: y(values.at(-1)) + 4 }, name.slice(0, 13));
  }
  draw("polygon", { points: band(base), class: "base" });
  draw("polyline", { points: ahead(base.point).join(" "), class: "base" });
  draw("polyline", { points: points(0, past).join(" ") });
  const median = draw("polyline", { class: "median" });

  const update = () => {
    const inflow = byId("inflow"), plan = byId("plan");
    const cell = cells[inflow.valueAsNumber * plans.length + plan.valueAsNumber];
    byId("inflow-text").textContent = inflow.ariaValueText = inflows[inflow.value];
    byId("plan-text").textContent = plan.ariaValueText = plans[plan.value];
    fan.setAttribute("points", band(cell));
    median.setAttribute("points", ahead(cell.point).join(" "));
    const texts = [...cell.table.flat(), ...cell.flows];
    document.querySelectorAll("#explorer .answer").forEach((own, i) => (own.textContent = texts[i]));
    byId("cautions").textContent = cell.cautions;
    byId("cautions").hidden = !cell.cautions;
    byId("options").textContent = cell.options;
  };
  byId("explorer").addEventListener("input", update);
  update();
}
