// Adds the reference's own entries to Sphinx's search, which finds only whole pages.
// SEARCH_ENTRIES is written by tools/search_entries.py when the book is built.
"use strict";

// This runs before Sphinx's own listener, which starts the search.
addEventListener("DOMContentLoaded", () => {
  const MOST_NAMED = 6, MOST_HEADINGS = 2, MOST_DESCRIBED = 4, SHOWN_CHARACTERS = 160;
  const KINDS = ["code", "term", "section", "argument"]; // the order of entries that match equally well
  const TO_BRITISH = [[/ter(s?)$/, "tre$1"], [/([iy])z/, "$1s"], [/or(s?|ing)$/, "our$1"], [/ense/, "ence"], [/l(ed|ing)$/, "ll$1"]];
  const stemmer = new Stemmer();
  const stemmed = new Map(); // by text, since stemming is most of the work

  function stemsOf(text) {
    if (!stemmed.has(text)) stemmed.set(text, (text.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? []).map((word) => stemmer.stemWord(word)));
    return stemmed.get(text);
  }

  const holdsAll = (text, stems) => stems.every((stem) => stemsOf(text).includes(stem));
  const asHtml = (textContent) => Object.assign(document.createElement("span"), { textContent }).innerHTML;

  // The book spells in British English. A word that it lacks is respelled, if the book has that form.
  function respelled(query) {
    const isInBook = (word) => Object.hasOwn(Search._index.terms, stemmer.stemWord(word));
    return query.replace(/\p{L}+/gu, (word) => {
      const lower = word.toLowerCase();
      if (isInBook(lower)) return word;
      return TO_BRITISH.map(([from, to]) => lower.replace(from, to)).find(isInBook) ?? word;
    });
  }

  // The name in what may have been pasted, such as "ms.select(radar)", "--gap 3" or "jammer.0.angle = 12".
  function nameIn(query) {
    const flag = query.match(/(?:^|\s)(--[\w-]+)/)?.[1];
    const name = flag ?? query.replace(/[(=].*/, "").replace(/[`'"]/g, "").replace(/\.\d+(?=\.|$)/g, "");
    return name.trim().replace(/^ms\./, "mimoselect.");
  }

  // How well an entry's name matches: 0 exactly, 1 by its last parts, 2 but for case and punctuation, or else -1.
  function nameRank(entry, name) {
    const parts = entry.name.split(/\.|(?<=^mimoselect) /);
    const endings = parts.map((_, i) => parts.slice(i).join("."));
    const spellings = [...endings, ...entry.name.split(", ")].map((each) => String(stemsOf(each)));
    const isCode = entry.kind === "code";
    return [isCode && entry.name === name, isCode && endings.includes(name), spellings.includes(String(stemsOf(name)))].indexOf(true);
  }

  // Where an entry has all these words: 0 in its name, 1 with its description, 2 in a Python name's description, or else -1.
  function wordsRank(entry, stems) {
    if (entry.name.startsWith("mimoselect.")) return holdsAll(entry.text, stems) ? 2 : -1;
    return [holdsAll(entry.name, stems), holdsAll(`${entry.name} ${entry.text}`, stems)].indexOf(true);
  }

  // The best entries, and of one table row only the best. Equals stay in the book's order.
  function best(rankOf, most) {
    const ranked = SEARCH_ENTRIES.map((entry) => ({ ...entry, rank: rankOf(entry) })).filter(({ rank }) => rank >= 0);
    ranked.sort((a, b) => a.rank - b.rank || KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind));
    return withoutRepeats(ranked, ({ place, text, anchor }) => place + (text || anchor)).slice(0, most);
  }

  function withoutRepeats(list, keyOf) {
    const keys = list.map(keyOf);
    return list.filter((_, i) => keys.indexOf(keys[i]) === i);
  }

  // Sphinx's form of a result: the page, its title, the anchor, a description and a score.
  function resultOf({ page, name, anchor, place, text }) {
    const shortened = text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text;
    return [page, asHtml(name), `#${anchor}`, asHtml(text ? `${place}: ${shortened}` : place), Scorer.title];
  }

  // First the entries of that name, then the headings, then the entries that have those words, and then the pages.
  const searchPages = Search._performSearch;
  Search._performSearch = (typed) => {
    const query = respelled(typed), name = nameIn(query);
    const words = name.replace(/^mimoselect\./, "").split(/\s+/);
    const stems = stemsOf(words.filter((word) => !stopwords.includes(word.toLowerCase())).join(" "));
    const named = best((entry) => nameRank(entry, name), MOST_NAMED);
    const described = stems.length ? best((entry) => wordsRank(entry, stems), MOST_DESCRIBED) : [];
    const others = searchPages(...Search._parseQuery(query)).reverse(); // Sphinx lists the best last
    const headings = others.filter(([, title, , description]) => !description && holdsAll(title.split(" > ").at(-1), stems));
    const results = [...named.map(resultOf), ...headings.slice(0, MOST_HEADINGS), ...described.map(resultOf), ...others];
    return withoutRepeats(results, ([page, , anchor]) => page + anchor).reverse();
  };
}, { capture: true });
