// The explorer's page: every change sets `scene`, `mask` or `revealed`, and then `draw` brings all the parts up to date.
"use strict";

(() => {
  const FLOOR_DB = -50, CEILING_DB = 20, START_CHANNELS = 12, SWAP_MS = 150;
  const REST_MS = 150; // a search waits this long, so that dragging stays smooth
  const TIE_DB = 1e-6; // a mask this close to the optimum matches it
  const LEFT = 40, RIGHT = 20, TOP = 72, BOTTOM = 40; // the pattern's margins, in pixels
  const RADIUS = 16; // of a source's handle, in pixels
  const part = (id) => document.getElementById(id);
  const pattern = part("pattern");
  let scene, mask, revealed, nextSwap, nextSearch;
  const bestFound = new Map(); // by scene and number of channels, where no optimum is proven

  const width = () => pattern.clientWidth;
  const floor = () => pattern.clientHeight - BOTTOM;
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const across = (degrees) => LEFT + ((degrees + 90) / 180) * (width() - LEFT - RIGHT);
  const down = (db) => TOP + ((CEILING_DB - clamp(db, FLOOR_DB, CEILING_DB)) / (CEILING_DB - FLOOR_DB)) * (floor() - TOP);
  const signed = (number) => String(number).replace("-", "−");
  const inDb = (level) => (Number.isFinite(level) ? `${signed((level + 1e-9).toFixed(2))} dB` : "–");
  const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

  // A grid with one row a receiver and one column a transmitter. Returns its squares in channel order.
  function makeGrid(grid) {
    const label = (text) => grid.append(Object.assign(document.createElement("small"), { textContent: text }));
    const squares = [];
    ["Tx", ...Array(Radar.M).keys()].forEach(label);
    for (let rx = 0; rx < Radar.N; rx++) {
      label(`Rx${rx}`);
      for (let tx = 0; tx < Radar.M; tx++) {
        const square = grid.appendChild(document.createElement("button"));
        square.dataset.name = `transmitter ${tx}, receiver ${rx}`;
        squares[tx * Radar.N + rx] = square;
      }
    }
    return squares;
  }

  // Source 0 is the target, and the others are the jammers.
  const angleOf = (source) => (source ? scene.jammers[source - 1] : scene.target);

  function move(source, degrees) {
    const angle = clamp(Math.round(degrees), -90, 90);
    if (source) scene.jammers[source - 1] = angle;
    else scene.target = angle;
    changed();
  }

  function makeHandle(source) {
    const handle = pattern.appendChild(document.createElementNS(pattern.namespaceURI, "g"));
    const y = source ? 52 : 18, name = source ? `jammer ${source}` : "target";
    handle.innerHTML = `<line y1="${y}"/><g><circle cy="${y}" r="${RADIUS}"/><text y="${y + 5}">${source || "T"}</text></g>`;
    const attributes = { class: source ? "jammer" : "target", role: "slider", tabindex: 0, "aria-label": name, "aria-valuemin": -90, "aria-valuemax": 90 };
    for (const [key, value] of Object.entries(attributes)) handle.setAttribute(key, value);
    handle.addEventListener("touchstart", (event) => event.preventDefault(), { passive: false }); // or the page scrolls
    let grabbed; // where the pointer and the source were when the drag began
    handle.addEventListener("pointerdown", (event) => {
      grabbed = { x: event.clientX, angle: angleOf(source) };
      handle.setPointerCapture(event.pointerId);
    });
    handle.addEventListener("pointermove", (event) => {
      if (!handle.hasPointerCapture(event.pointerId)) return;
      move(source, grabbed.angle + (180 * (event.clientX - grabbed.x)) / (across(90) - across(-90)));
    });
    handle.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1, PageDown: -10, PageUp: 10 }[event.key];
      if (!step) return;
      event.preventDefault();
      event.stopPropagation(); // the book turns its pages with the arrow keys
      move(source, angleOf(source) + step);
    });
    return handle;
  }

  // Where each source's handle is drawn. The two jammers' stand side by side where one would cover the other.
  function handlePlaces() {
    const [target, first, second] = handles.map((_, source) => across(angleOf(source)));
    if (Math.abs(first - second) >= 2 * RADIUS) return [target, first, second];
    const middle = Math.min((first + second) / 2, width() - 2 * RADIUS), side = first <= second ? RADIUS : -RADIUS;
    return [target, middle - side, middle + side];
  }

  function drawPattern(weights) {
    const angles = Array.from({ length: 721 }, (_, i) => i / 4 - 90);
    const curve = (gain, name) => `<polyline class="${name}" points="${angles.map((angle) => `${across(angle)},${down(gain(weights, angle))}`).join(" ")}"/>`;
    const levels = [20, 0, -20, -40].map((db) => `<path d="M${LEFT} ${down(db)}H${across(90)}"/><text x="${LEFT - 20}" y="${down(db) + 4}">${signed(db)}</text>`);
    const ticks = [-90, -60, -30, 0, 30, 60, 90].map((angle) => `<text x="${across(angle)}" y="${floor() + 18}">${signed(angle)}°</text>`);
    const [target, ...jammers] = handles.map((_, source) => `${signed(angleOf(source))}°`);
    const sources = `azimuth: target at ${target}, jammers at ${jammers.join(" and ")}`;
    const titles = `<text x="${LEFT - 20}" y="${TOP - 14}">dB</text><text id="sources" x="${width() / 2}" y="${floor() + 36}">${sources}</text>`;
    const [from, to] = EXAMPLE.clutterSector.map(across);
    const clutter = `<rect class="clutter" x="${from}" y="${TOP}" width="${to - from}" height="${floor() - TOP}"/>`;
    plot.innerHTML = [clutter, ...levels, ...ticks, titles, curve(Radar.barrageGainDb, "barrage"), curve(Radar.echoGainDb, "echo")].join("");
    const places = handlePlaces();
    handles.forEach((handle, source) => {
      const x = across(angleOf(source));
      handle.setAttribute("transform", `translate(${x})`);
      handle.querySelector("g").setAttribute("transform", `translate(${places[source] - x})`);
      handle.setAttribute("aria-valuenow", angleOf(source));
      handle.querySelector("line").setAttribute("y2", floor());
    });
  }

  function drawVirtualArray() {
    const line = part("virtual"), length = line.clientWidth;
    const span = Math.max(...Radar.virtual), radius = Math.min(7, length / 65);
    const dots = Radar.virtual.map((place, i) => `<circle class="${mask[i] ? "on" : ""}" cx="${10 + (place / span) * (length - 20)}" cy="10" r="${radius}"/>`);
    line.innerHTML = `${dots.join("")}<text x="${length / 2}" y="34">the virtual array, ${span} wavelengths long</text>`;
  }

  // The best mask found for this scene, the reader's own included. Until a search has run there is none.
  function bestKnown(channels, sinrDb) {
    const key = JSON.stringify([scene, channels]);
    if (!bestFound.has(key)) {
      nextSearch = setTimeout(() => {
        bestFound.set(key, Radar.search(scene, channels));
        draw();
      }, REST_MS);
    } else if (sinrDb > Radar.beamform(scene, bestFound.get(key)).sinrDb + TIE_DB) {
      bestFound.set(key, [...mask]);
    }
    return bestFound.get(key);
  }

  // The squares, and over them the best mask once it has been asked for.
  function drawMask(best, name) {
    squares.forEach((square, i) => {
      const inBest = Boolean(revealed && best?.[i]);
      square.ariaPressed = mask[i];
      square.ariaLabel = square.dataset.name + (inBest ? `, in the ${name}` : "");
      square.classList.toggle("best", inBest);
    });
    part("reveal").textContent = `${revealed ? "Hide" : "Show"} the ${name}`;
  }

  function bestTitle(proven, channels) {
    if (!channels) return "optimum";
    return proven ? `optimum for ${channels}` : `best ${channels}, unproven`;
  }

  function bestText(best, sinrDb) {
    if (!best) return "searching…";
    const bestDb = Radar.beamform(scene, best).sinrDb;
    if (revealed || !Number.isFinite(bestDb)) return inDb(bestDb);
    return bestDb - sinrDb < TIE_DB ? "matched!" : "hidden";
  }

  function hardwareText({ strategy, channels, on }) {
    if (!channels) return "Keep at least one channel.";
    const name = strategy === "mfc" ? "MFC" : strategy;
    return `Built as ${name}: ${on.tx} Tx, ${on.rx} Rx, ${counted(on.filter, "filter")}, ${counted(on.output, "output")}.`;
  }

  function offerFiles(channels) {
    part("save-scene").href = `data:application/toml,${encodeURIComponent(Radar.scenarioFile(scene, channels))}`;
    if (channels) part("save-mask").href = `data:application/json,${encodeURIComponent(Radar.maskFile(mask))}`;
    else part("save-mask").removeAttribute("href");
  }

  function draw() {
    const { weights, sinrDb } = Radar.beamform(scene, mask), design = Radar.design(mask);
    clearTimeout(nextSearch);
    const optimum = Radar.optimum(scene, design.channels), best = optimum ?? bestKnown(design.channels, sinrDb);
    part("sinr").textContent = inDb(sinrDb);
    part("sinr").dataset.value = sinrDb;
    part("loss").textContent = inDb(Radar.beamform(scene, mask.map(() => true)).sinrDb - sinrDb);
    part("optimum-title").textContent = bestTitle(Boolean(optimum), design.channels);
    part("optimum").textContent = bestText(best, sinrDb);
    part("cost").textContent = design.cost;
    part("hardware").textContent = hardwareText(design);
    part("power").value = scene.inrDb;
    part("power-shown").textContent = `${scene.inrDb} dB`;
    drawMask(best, optimum ? "optimum" : "best known");
    drawPattern(weights);
    drawVirtualArray();
    offerFiles(design.channels);
  }

  // Any change by the reader ends the swaps, and outdates what was said about them.
  function changed() {
    stopSwapping("");
    draw();
  }

  function stopSwapping(message) {
    clearTimeout(nextSwap);
    part("improve").ariaBusy = false;
    part("status").textContent = message;
  }

  // One swap at a time, so that the reader can watch.
  function swapOn(swaps, startDb) {
    const better = Radar.bestSwap(scene, mask);
    if (better) {
      mask = better;
      draw();
      remember();
      nextSwap = setTimeout(swapOn, SWAP_MS, swaps + 1, startDb);
    } else if (swaps) {
      const gain = Radar.beamform(scene, mask).sinrDb - startDb;
      stopSwapping(`Stopped after ${counted(swaps, "swap")}, ${inDb(gain)} higher.`);
    } else {
      stopSwapping("No single swap improves this mask.");
    }
  }

  function improve() {
    if (part("improve").ariaBusy === "true") return;
    part("improve").ariaBusy = true;
    part("status").textContent = "Swapping…";
    swapOn(0, Radar.beamform(scene, mask).sinrDb);
  }

  function startingState() {
    return {
      scene: { target: EXAMPLE.target, jammers: [...EXAMPLE.jammers], inrDb: EXAMPLE.inrDb },
      mask: Radar.virtual.map((_, i) => i < START_CHANNELS),
      revealed: false,
    };
  }

  function show(state) {
    ({ scene, mask, revealed } = state);
    changed();
  }

  function remember() {
    Address.write({ scene, mask, revealed }, startingState());
  }

  function openAddress() {
    const { state, damaged } = Address.read(startingState());
    show(state);
    if (damaged.length) part("status").textContent = `Ignored as damaged in the address: ${damaged.join(", ")}.`;
  }

  const squares = makeGrid(part("mask"));
  const plot = pattern.appendChild(document.createElementNS(pattern.namespaceURI, "g"));
  const handles = [EXAMPLE.target, ...EXAMPLE.jammers].map((_, source) => makeHandle(source));
  squares.forEach((square, i) => square.addEventListener("click", () => {
    mask[i] = !mask[i];
    changed();
  }));
  part("power").addEventListener("input", (event) => {
    scene.inrDb = Number(event.target.value);
    changed();
  });
  part("reveal").addEventListener("click", () => {
    revealed = !revealed;
    draw();
  });
  part("improve").addEventListener("click", improve);
  part("reset").addEventListener("click", () => show(startingState()));
  // Browsers limit how often a page may change its address, so that waits for the end of a drag or of a held key.
  for (const end of ["click", "change", "keyup", "focusout", "lostpointercapture"]) part("playground").addEventListener(end, remember);
  addEventListener("popstate", remember); // Back from a heading of this page brings an older address
  openAddress();
  new ResizeObserver(draw).observe(part("playground"));
})();
