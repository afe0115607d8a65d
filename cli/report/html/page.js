// The page is complete without this script, which only sorts the table and unfolds lists for print.
"use strict";

// A service without the figure comes last in either order.
function sortBy(heading) {
  const isText = heading.querySelector("button").hasAttribute("data-text");
  const before = heading.getAttribute("aria-sort");
  const ascending = before ? before === "descending" : isText;
  const body = heading.closest("table").tBodies[0];
  const valueOf = (row) => row.cells[heading.cellIndex].dataset.value;

  const rows = Array.from(body.rows).sort((one, other) => {
    const [a, b] = [valueOf(one), valueOf(other)];
    if (a === "" || b === "") return (a === "") - (b === "");
    const order = isText ? (a > b) - (a < b) : a - b;
    return ascending ? order : -order;
  });
  body.append(...rows);
  for (const cell of heading.parentNode.cells) cell.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
}

for (const heading of document.querySelectorAll("thead th")) {
  heading.querySelector("button").addEventListener("click", () => sortBy(heading));
}

addEventListener("beforeprint", () => {
  for (const list of document.querySelectorAll("details")) list.open = true;
});
