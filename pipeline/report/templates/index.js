// Accents, case, underscores and hyphens play no part in a search.
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").replace(/[\s_-]+/g, " ").toLowerCase().trim();
const filter = document.getElementById("filter"), order = document.getElementById("order");
const rows = [...document.querySelectorAll("tbody tr")];
for (const row of rows) {
  row.dataset.name = row.cells[0].firstChild.textContent;
  row.dataset.words = plain(`${row.dataset.name} ${row.dataset.key} ${row.querySelector(".band span")?.textContent ?? ""}`);
}
document.querySelector(".tools").hidden = false;

// A series that was current when this was written goes out of date while the page lies on a disk.
for (const row of document.querySelectorAll(":is(.current, .totals) tbody tr")) {
  if (new Date() < new Date(`${row.dataset.due}T00:00`)) continue;
  document.querySelector(".stale tbody").append(row);
  document.getElementById("outdated").hidden = false;
  document.getElementById("overview").hidden = true;
}

function applyFilter() {
  const wanted = plain(filter.value).split(" ");
  for (const row of rows) row.hidden = !wanted.every((word) => row.dataset.words.includes(word));
  for (const section of document.querySelectorAll("section")) {
    const count = section.querySelectorAll("tbody tr:not([hidden])").length;
    section.querySelector(".count").textContent = count;
    section.hidden = !count;
  }
  document.getElementById("nothing").hidden = rows.some((row) => !row.hidden);
}

// A row with nothing in the column goes last, in either direction.
const names = new Intl.Collator(document.documentElement.lang, { numeric: true });
let direction = 1;
function applyOrder() {
  const key = order.value;
  const compare = (a, b) => {
    if (a === undefined || b === undefined) return (a === undefined) - (b === undefined);
    return direction * (key === "name" ? names.compare(a, b) : a - b);
  };
  const rank = (row) => Number(row.dataset.rank ?? 0);
  for (const body of document.querySelectorAll("tbody")) {
    body.append(...[...body.rows].sort((a, b) => compare(a.dataset[key], b.dataset[key]) || rank(a) - rank(b)));
  }
  for (const heading of document.querySelectorAll("th")) {
    heading.ariaSort = heading.dataset.key !== key ? null : direction > 0 ? "ascending" : "descending";
  }
}

// The choices are kept in the address, so they are still there after Back.
function changed() {
  history.replaceState(null, "", `#${new URLSearchParams({ filter: filter.value, order: order.value, direction })}`);
  applyFilter();
  applyOrder();
}
function sortBy(key, wanted) {
  order.value = key;
  direction = wanted;
  changed();
}
filter.addEventListener("input", changed);
order.addEventListener("change", () => sortBy(order.value, 1));
for (const heading of document.querySelectorAll('th:not([data-key=""])')) {
  const button = document.createElement("button");
  button.append(...heading.childNodes);
  heading.append(button);
  button.addEventListener("click", () => sortBy(heading.dataset.key, heading.ariaSort === "ascending" ? -1 : 1));
}
const kept = new URLSearchParams(location.hash.slice(1));
filter.value = kept.get("filter") ?? "";
order.value = kept.get("order") ?? "rank";
direction = Number(kept.get("direction") ?? 1);
applyFilter();
applyOrder();
