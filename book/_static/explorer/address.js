// The explorer's state in the page's address, as in ?target=18&jammer1=20&jammer2=50&power=13&mask=11100-11100-...
// It is in the query, so that a link to one of the page's headings leaves it alone.
"use strict";

const Address = (() => {
  const MAX_ANGLE = 90, MAX_POWER_DB = 50;
  const jammerKeys = EXAMPLE.jammers.map((_, i) => `jammer${i + 1}`);

  // The readers return undefined for a damaged value.
  function wholeNumber(text, low, high) {
    const number = /^-?\d+$/.test(text) ? Number(text) : NaN;
    return number >= low && number <= high ? number : undefined;
  }

  const angleFrom = (text) => wholeNumber(text, -MAX_ANGLE, MAX_ANGLE);
  const powerFrom = (text) => wholeNumber(text, 0, MAX_POWER_DB);
  const revealedFrom = (text) => (text === "shown" ? true : undefined);

  // A mask is one group of digits for each receiver.
  const maskText = (mask) => Radar.rowsOf(mask).map((row) => row.join("")).join("-");

  function maskFrom(text) {
    const rows = text.split("-");
    if (rows.length !== Radar.N || !rows.every((row) => row.length === Radar.M && /^[01]+$/.test(row))) return undefined;
    return Radar.virtual.map((_, i) => rows[i % Radar.N][Math.floor(i / Radar.N)] === "1");
  }

  // The state in the address, with `start` for whatever is missing or damaged, and the keys that are damaged.
  function read(start) {
    const query = new URLSearchParams(location.search), damaged = [];
    const valueOf = (key, reader, fallback) => {
      if (!query.has(key)) return fallback;
      const value = reader(query.get(key));
      if (value === undefined) damaged.push(key);
      return value ?? fallback;
    };
    const scene = {
      target: valueOf("target", angleFrom, start.scene.target),
      jammers: jammerKeys.map((key, i) => valueOf(key, angleFrom, start.scene.jammers[i])),
      inrDb: valueOf("power", powerFrom, start.scene.inrDb),
    };
    const mask = valueOf("mask", maskFrom, start.mask);
    const revealed = valueOf("best", revealedFrom, start.revealed);
    return { state: { scene, mask, revealed }, damaged };
  }

  function queryOf({ scene, mask, revealed }) {
    const query = new URLSearchParams({ target: scene.target });
    jammerKeys.forEach((key, i) => query.set(key, scene.jammers[i]));
    query.set("power", scene.inrDb);
    query.set("mask", maskText(mask));
    if (revealed) query.set("best", "shown");
    return query.toString();
  }

  // The address is replaced, so that Back still leaves the page. The starting state has the plain address.
  function write(state, start) {
    const address = new URL(location);
    address.search = queryOf(state) === queryOf(start) ? "" : queryOf(state);
    if (address.href !== location.href) history.replaceState(null, "", address);
  }

  return { read, write };
})();
