// A click on a column's heading sorts by it, and another turns the order. Empty cells stay last.
for (const button of document.querySelectorAll("thead button")) {
  button.addEventListener("click", () => {
    const heading = button.closest("th");
    const body = heading.closest("table").tBodies[0];
    const sense = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sense > 0 ? "ascending" : "descending");
    const cell = (row) => row.cells[heading.cellIndex];
    const byText = (a, b) => sense * cell(a).textContent.localeCompare(cell(b).textContent, "en", { numeric: true });
    const byNumber = (a, b) => {
      const [first, second] = [a, b].map((row) => parseFloat(cell(row).dataset.value));
      return isNaN(first) - isNaN(second) || sense * (first - second) || 0;
    };
    body.append(...[...body.rows].sort(heading.classList.contains("text") ? byText : byNumber));
  });
}
// Paper cannot be unfolded.
addEventListener("beforeprint", () => {
  for (const part of document.querySelectorAll("details:not(.screen)")) part.open = true;
});
