for (const block of document.querySelectorAll(".table")) {
  const body = block.querySelector("tbody");
  const headings = [...block.querySelectorAll("th")];
  const words = new Intl.Collator(undefined, { numeric: true });

  headings.forEach((heading, column) => heading.addEventListener("click", () => {
    const way = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    headings.forEach(each => each.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", way > 0 ? "ascending" : "descending");
    const keyed = [...body.rows].map(row => ({ row, value: row.cells[column].dataset.v, text: row.cells[column].textContent }));
    // Cells without a number go last, whichever way the numbers run.
    keyed.sort((a, b) => (a.value === undefined) - (b.value === undefined)
      || way * (a.value === undefined ? words.compare(a.text, b.text) : a.value - b.value));
    body.replaceChildren(...keyed.map(each => each.row));
  }));

  const filter = block.querySelector("input");
  filter?.addEventListener("input", () => {
    const terms = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
    let shown = 0;
    for (const row of body.rows) {
      const text = [...row.cells].map(cell => cell.textContent).join(" ").toLowerCase();
      row.hidden = !terms.every(term => text.includes(term));
      shown += !row.hidden;
    }
    filter.nextElementSibling.textContent = terms.length ? `${shown} of ${body.rows.length} rows` : "";
  });
}
