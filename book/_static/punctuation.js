// A browser may break a line after a formula, which leaves its full stop alone on the next. Keep the two together.
addEventListener("DOMContentLoaded", () => {
  for (const formula of document.querySelectorAll("article span.math")) {
    const next = formula.nextSibling, marks = next instanceof Text && next.data.match(/^[.,;:?)]+/);
    if (!marks) continue;
    next.splitText(marks[0].length);
    const together = Object.assign(document.createElement("span"), { className: "text-nowrap" });
    formula.before(together);
    together.append(formula, next);
  }
});
