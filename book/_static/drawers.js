// On a phone the contents open as a drawer. The theme leaves it open over a heading that was chosen in it.
addEventListener("click", ({ target }) => target.closest("a[href]")?.closest("dialog")?.close());
