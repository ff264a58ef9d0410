const given = JSON.parse(document.getElementById("figures").textContent);
const byId = (id) => document.getElementById(id);
for (const part of document.querySelectorAll(".scripted")) part.hidden = false;

// A report that was current when it was written goes out of date while it lies on a disk.
if (new Date() >= new Date(`${byId("outdated").dataset.from}T00:00`)) {
  byId("outdated").hidden = false;
  byId("limit")?.remove();
}

// The main plot gives a month's numbers under the pointer, or by the arrow keys.
{
  const { lines, origin } = given.readout;
  const plot = byId("plot"), last = lines.length - 1;
  let month = origin;
  const show = (wanted) => {
    month = Math.min(Math.max(wanted, 0), last);
    byId("cursor").style.left = `${(100 * month) / last}%`;
    byId("cursor").hidden = false;
    byId("readout").textContent = plot.ariaValueText = lines[month];
    plot.ariaValueNow = month;
  };
  Object.assign(plot, { tabIndex: 0, role: "slider", ariaValueMin: 0, ariaValueMax: last });
  Object.assign(plot, { ariaValueNow: month, ariaValueText: lines[month] });
  for (const kind of ["pointermove", "pointerdown"]) {
    plot.addEventListener(kind, (event) => {
      const box = plot.querySelector(".axes").getBoundingClientRect();
      show(Math.round(((event.clientX - box.left) / box.width) * last));
    });
  }
  plot.addEventListener("keydown", (event) => {
    const wanted = { ArrowLeft: month - 1, ArrowRight: month + 1, Home: 0, End: last }[event.key];
    if (wanted === undefined) return;
    event.preventDefault();
    show(wanted);
  });
}

// One word for a shell. Windows' two shells share double quotes, but only PowerShell's single
// quotes keep every character as it is.
function quoted(text) {
  if (/^[\w./:-]+$/.test(text)) return text;
  if (!navigator.userAgent.includes("Windows")) return `'${text.replaceAll("'", "'\\''")}'`;
  return /["$`%!]/.test(text) ? `'${text.replace(/['‘’]/g, "$&$&")}'` : `"${text}"`;
}

// The home is read from the page's own address, so the command still works after a move.
function homeOption() {
  const found = decodeURIComponent(location.pathname).match(/^(.*)\/reports\/[^/]+\/[\d-]+\/report\.html$/);
  if (location.protocol !== "file:" || !found) return "";
  const server = location.host ? `//${location.host}` : "";
  return ` --home ${quoted(server + found[1].replace(/^\/(?=[A-Za-z]:)/, ""))}`;
}

// The sliders choose among answers that were computed when the page was written.
if (given.grid) {
  const { inflows, plans, cells, series, options } = given.grid;
  const slider = byId("inflow"), year = byId("year");
  const stops = inflows.filter((one) => "percent" in one).sort((a, b) => a.percent - b.percent);
  let stop = inflows[0];

  const update = () => {
    const inflow = year.value ? inflows[year.value] : stop, plan = byId("plan").valueAsNumber;
    const cell = cells[inflows.indexOf(inflow) * plans.length + plan];
    slider.value = stop.percent;
    byId("inflow-text").textContent = slider.ariaValueText = inflow.text;
    byId("plan-text").textContent = byId("plan").ariaValueText = plans[plan].text;
    document.querySelector("#fan .axes .fan2").setAttribute("points", cell.fan);
    document.querySelector("#fan .axes .median").setAttribute("points", cell.median);
    const texts = [...cell.table.flat(), ...cell.flows];
    document.querySelectorAll("#explorer .answer").forEach((answer, i) => (answer.textContent = texts[i]));
    byId("safe").textContent = inflow.safe;
    byId("certainty").textContent = inflow.certainty;
    byId("cautions").textContent = cell.cautions;
    byId("cautions").hidden = !cell.cautions;
    byId("options").textContent = inflow.options + plans[plan].options;
  };
  const moveTo = (wanted) => {
    stop = wanted ?? stop;
    year.value = "";
    update();
  };
  slider.addEventListener("input", () => {
    const distance = (one) => Math.abs(one.percent - slider.valueAsNumber);
    moveTo(stops.reduce((nearest, one) => (distance(one) < distance(nearest) ? one : nearest)));
  });
  slider.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
    if (!step) return;
    event.preventDefault();
    moveTo(stops[stops.indexOf(stop) + step]);
  });
  for (const control of [year, byId("plan")]) control.addEventListener("input", update);
  byId("where").textContent = `${options} --series ${quoted(series)}${homeOption()}`;
  update();
}
