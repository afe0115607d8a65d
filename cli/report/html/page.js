// The page is complete without this script, which only sorts, searches, and unfolds lists for print.
"use strict";

// The services' values are digits of equal length. A network's is its name or prefix.
function compareText(a, b) {
  if (/^[0-9a-f]+$/.test(a + b)) return (a > b) - (a < b);
  return a.localeCompare(b, "en", { numeric: true });
}

// A row without the figure comes last in either order.
function sortBy(heading) {
  const isText = heading.querySelector("button").hasAttribute("data-text");
  const before = heading.getAttribute("aria-sort");
  const ascending = before ? before === "descending" : isText;
  const body = heading.closest("table").tBodies[0];
  const valueOf = (row) => row.cells[heading.cellIndex].dataset.value;

  const rows = Array.from(body.rows).sort((one, other) => {
    const [a, b] = [valueOf(one), valueOf(other)];
    if (a === "" || b === "") return (a === "") - (b === "");
    const order = isText ? compareText(a, b) : a - b;
    return ascending ? order : -order;
  });
  body.append(...rows);
  for (const cell of heading.parentNode.cells) cell.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
}

for (const heading of document.querySelectorAll("thead th")) {
  heading.querySelector("button").addEventListener("click", () => sortBy(heading));
}

// An address or a prefix as its version and leading bits, such as "4:00001010". Else null.
function bitsOf(text) {
  const [address, length = "128"] = text.split("/");
  if (!/^\d+$/.test(length)) return null;
  const binary = (parts, base, width) =>
    parts.map((part) => parseInt(part, base).toString(2).padStart(width, "0")).join("");
  if (/^\d+(\.\d+){3}$/.test(address)) return "4:" + binary(address.split("."), 10, 8).slice(0, length);
  const halves = address.split("::").map((half) => (half ? half.split(":") : []));
  const missing = 8 - halves.flat().length;
  if (!/^[0-9a-f:]+$/.test(address) || missing < 0 || halves.length !== (missing ? 2 : 1)) return null;
  return "6:" + binary([...halves[0], ...Array(missing).fill("0"), ...(halves[1] ?? [])], 16, 16).slice(0, length);
}

// What a card or a row is found by: its words, and the addresses and prefixes among them. A
// command and a chart would match by chance, and so would the figures of a table.
const entries = Array.from(document.querySelectorAll(".card, tbody tr"), (element) => {
  const parts = Array.from(element.querySelectorAll("h3, p, li, th, .words"));
  const pieces = parts.flatMap((part) => Array.from(part.childNodes, (node) => node.textContent));
  const text = [...pieces, element.dataset.where ?? ""].join(" ").toLowerCase();
  const words = text.replace(/(\.\d+|]):\d+/g, "$1").split(/[^0-9a-f.:/]+/);
  return { element, text, places: words.map((word) => bitsOf(word.replace(/\.$|(?<!:):$/, ""))).filter(Boolean) };
});

// An address finds the networks that hold it, and a prefix also what lies within it.
function matcherFor(word) {
  const bits = bitsOf(word);
  if (!bits) return (entry) => entry.text.includes(word);
  return (entry) => entry.places.some((place) => place.startsWith(bits) || bits.startsWith(place));
}

function search(box) {
  const matchers = box.value.toLowerCase().split(/\s+/).filter(Boolean).map(matcherFor);
  const searching = matchers.length > 0;
  for (const entry of entries) entry.element.hidden = !matchers.every((matches) => matches(entry));
  for (const section of document.querySelectorAll("section:not(#timeline, #notes)")) {
    section.hidden = searching && !section.querySelector(":is(.card, tbody tr):not([hidden])");
  }
  for (const list of document.querySelectorAll("details")) list.open = searching;
  document.body.classList.toggle("searching", searching);

  const found = entries.filter((entry) => !entry.element.hidden).length;
  const partial = document.querySelector(".unlisted") ? " The page does not list everything; tcpbits report --host searches all the records." : "";
  box.nextElementSibling.textContent = searching ? `${found || "Nothing"} found on this page.${partial}` : "";
}

for (const box of document.querySelectorAll("#search input")) {
  box.parentNode.hidden = false;
  box.addEventListener("input", () => search(box));
}

addEventListener("beforeprint", () => {
  for (const list of document.querySelectorAll("details")) list.open = true;
});
