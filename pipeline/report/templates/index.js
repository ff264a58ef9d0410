const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const rows = [...document.querySelectorAll("tbody tr")];
for (const row of rows) {
  row.dataset.name = row.cells[0].firstChild.textContent;
  row.dataset.words = plain(`${row.dataset.name} ${row.querySelector(".band")?.textContent ?? ""}`);
}
document.querySelector(".tools").hidden = false;
document.getElementById("filter").addEventListener("input", (event) => {
  const wanted = plain(event.target.value.trim());
  for (const row of rows) row.hidden = !row.dataset.words.includes(wanted);
  for (const section of document.querySelectorAll("section")) {
    section.hidden = !section.querySelector("tbody tr:not([hidden])");
  }
});

const names = new Intl.Collator(document.documentElement.lang, { numeric: true });
function sort(key, direction) {
  const compare = key === "name" ? names.compare : (a, b) => (a ?? 1e9) - (b ?? 1e9);
  for (const body of document.querySelectorAll("tbody")) {
    body.append(...[...body.rows].sort((a, b) => direction * compare(a.dataset[key], b.dataset[key])));
  }
  for (const heading of document.querySelectorAll("th")) {
    heading.ariaSort = heading.dataset.key !== key ? null : direction > 0 ? "ascending" : "descending";
  }
}
document.getElementById("order").addEventListener("change", (event) => sort(event.target.value, 1));
for (const heading of document.querySelectorAll('th:not([data-key=""])')) {
  const button = document.createElement("button");
  button.append(...heading.childNodes);
  heading.append(button);
  button.addEventListener("click", () => sort(heading.dataset.key, heading.ariaSort === "ascending" ? -1 : 1));
}
