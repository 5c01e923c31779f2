"use strict";
// A click on a heading sorts its table. Missing values go last, whichever the direction.
for (const button of document.querySelectorAll("th button")) {
  button.addEventListener("click", () => {
    const heading = button.parentElement, body = heading.closest("table").tBodies[0];
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.children) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    const text = (row) => row.cells[heading.cellIndex].textContent.trim();
    const order = (a, b) =>
      (a === "n/a") - (b === "n/a") || sign * (a - b || a.localeCompare(b, "en", { numeric: true }));
    body.append(...[...body.rows].sort((a, b) => order(text(a), text(b))));
  });
}
