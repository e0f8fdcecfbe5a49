// The radar of Chapter 2. A complex number is [real, imaginary], and a mask is one boolean a channel.
// EXAMPLE holds the positions, the clutter's factor and the proven optima, and is written when the book is built.
"use strict";

const Radar = (() => {
  const M = EXAMPLE.tx.length, N = EXAMPLE.rx.length;
  const SEARCHES = 100; // local searches for a best known mask
  const LEAST_GAIN = 1e-9; // a swap that raises h by a smaller fraction is a tie

  const plus = (a, b) => [a[0] + b[0], a[1] + b[1]];
  const times = (a, b) => [a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]];
  const scaled = (a, factor) => [a[0] * factor, a[1] * factor];
  const conjugate = (a) => [a[0], -a[1]];
  const power = (a) => a[0] ** 2 + a[1] ** 2;
  const inner = (u, v) => u.reduce((sum, entry, i) => plus(sum, times(conjugate(entry), v[i])), [0, 0]);
  const decibels = (ratio) => 10 * Math.log10(ratio);

  function phases(positions, degrees) {
    const turn = 2 * Math.PI * Math.sin((degrees * Math.PI) / 180);
    return positions.map((place) => [Math.cos(turn * place), Math.sin(turn * place)]);
  }

  const virtual = EXAMPLE.tx.flatMap((tx) => EXAMPLE.rx.map((rx) => tx + rx));
  const channelsOf = (mask) => [...mask.keys()].filter((i) => mask[i]);
  const maskOf = (kept) => virtual.map((_, i) => kept.includes(i));
  const rowsOf = (mask) => EXAMPLE.rx.map((_, rx) => EXAMPLE.tx.map((_, tx) => Number(mask[tx * N + rx])));

  // R of (2.4). A barrage jammer joins only the channels of one transmitter.
  function covariance(scene) {
    const jammers = scene.jammers.map((angle) => phases(EXAMPLE.rx, angle));
    return virtual.map((_, i) => virtual.map((_, j) => {
      let entry = plus([Number(i === j), 0], inner(EXAMPLE.clutter[j], EXAMPLE.clutter[i]));
      if (Math.floor(i / N) === Math.floor(j / N)) {
        for (const a of jammers) {
          entry = plus(entry, scaled(times(a[i % N], conjugate(a[j % N])), 10 ** (scene.inrDb / 10)));
        }
      }
      return entry;
    }));
  }

  // Gaussian elimination. The matrix is positive definite, so it needs no pivoting.
  function solve(matrix, vector) {
    const rows = matrix.map((row, i) => [...row, vector[i]]);
    for (let pivot = 0; pivot < rows.length; pivot++) {
      const lead = rows[pivot].map((entry) => scaled(entry, 1 / rows[pivot][pivot][0]));
      for (let i = 0; i < rows.length; i++) {
        const factor = scaled(rows[i][pivot], -1);
        rows[i] = i === pivot ? lead : rows[i].map((entry, j) => plus(entry, times(factor, lead[j])));
      }
    }
    return rows.map((row) => row.at(-1));
  }

  // The MVDR weights and the SINR of (2.5).
  function beamform(scene, mask) {
    const R = covariance(scene), a = phases(virtual, scene.target), kept = channelsOf(mask);
    const solved = solve(kept.map((i) => kept.map((j) => R[i][j])), kept.map((i) => a[i]));
    const h = inner(kept.map((i) => a[i]), solved)[0];
    const weights = mask.map((on, i) => (on ? scaled(solved[kept.indexOf(i)], 1 / h) : [0, 0]));
    return { weights, sinrDb: EXAMPLE.snrDb + decibels(h) };
  }

  function echoGainDb(weights, degrees) {
    return decibels(power(inner(weights, phases(virtual, degrees))));
  }

  function barrageGainDb(weights, degrees) {
    const a = phases(EXAMPLE.rx, degrees);
    return decibels(EXAMPLE.tx.reduce((sum, _, m) => sum + power(inner(weights.slice(m * N, m * N + N), a)), 0));
  }

  // A fast h of (2.6) for a list of channels: |y|², where L y = a and L is the Cholesky factor of their covariance.
  // The target's vector is the last row of the matrix that is factored, so that row of L is the conjugate of y.
  function scorer(scene) {
    const size = virtual.length + 1, rows = [...covariance(scene), phases(virtual, scene.target).map(conjugate)];
    const re = new Float64Array(size * size), im = new Float64Array(size * size);
    return (kept) => {
      let h = 0;
      for (let i = 0; i <= kept.length; i++) {
        const isTarget = i === kept.length, row = isTarget ? rows.at(-1) : rows[kept[i]];
        for (let j = 0; j <= i && j < kept.length; j++) {
          let x = row[kept[j]][0], y = row[kept[j]][1];
          for (let p = i * size, q = j * size; q < j * size + j; p++, q++) {
            x -= re[p] * re[q] + im[p] * im[q];
            y -= im[p] * re[q] - re[p] * im[q];
          }
          const pivot = i === j ? Math.sqrt(x) : re[j * size + j];
          re[i * size + j] = x / pivot;
          im[i * size + j] = y / pivot;
          if (isTarget) h += (x * x + y * y) / pivot ** 2;
        }
      }
      return h;
    };
  }

  // The mask after the best swap of a kept channel for an unused one, or null if no swap gains.
  function bestSwap(scene, mask, h = scorer(scene)) {
    const kept = channelsOf(mask), unused = channelsOf(mask.map((on) => !on));
    let best = null, record = h(kept) * (1 + LEAST_GAIN);
    for (const place of kept.keys()) {
      const swapped = [...kept];
      for (const added of unused) {
        swapped[place] = added;
        const value = h(swapped);
        if (value > record) [best, record] = [maskOf(swapped), value];
      }
    }
    return best;
  }

  // The best end of many local searches from random masks. A scene always gets the same answer.
  function search(scene, channels) {
    let state = 1, best = null, record = -Infinity;
    const random = () => (state = (state * 48271) % 2147483647); // Lehmer's generator
    const h = scorer(scene);
    for (let start = 0; start < SEARCHES; start++) {
      const keys = virtual.map(random), shuffled = [...keys.keys()].sort((i, j) => keys[i] - keys[j]);
      let mask = maskOf(shuffled.slice(0, channels));
      for (let better = mask; better; better = bestSwap(scene, mask, h)) mask = better;
      const value = h(channelsOf(mask));
      if (value > record) [best, record] = [mask, value];
    }
    return best;
  }

  // The cheapest of the four strategies that can build a mask, what it leaves on, and its cost by (1.1).
  function design(mask) {
    const kept = channelsOf(mask), channels = kept.length;
    const perReceiver = EXAMPLE.rx.map((_, rx) => kept.filter((i) => i % N === rx).length).filter(Boolean);
    const tx = new Set(kept.map((i) => Math.floor(i / N))).size, rx = perReceiver.length;
    let strategy = "hybrid";
    if (new Set(perReceiver).size > 1) strategy = "joint";
    else if (channels === tx * rx) strategy = "factored";
    else if (tx === M) strategy = "mfc";
    const on = strategy === "joint" ? { tx: M, rx: N, filter: M * N } : { tx, rx, filter: channels };
    on.output = channels;
    const cost = Object.keys(on).reduce((sum, kind) => sum + EXAMPLE.prices[kind] * on[kind], 0);
    return { strategy, channels, on, cost };
  }

  // The proven best mask of so many channels: the only one, or the example's if the scene is one of its own.
  function optimum(scene, channels) {
    if (channels === 0 || channels === virtual.length) return virtual.map(() => channels > 0);
    const inAnyOrder = (angles) => String([...angles].sort());
    const asInExample = scene.inrDb === EXAMPLE.inrDb && inAnyOrder(scene.jammers) === inAnyOrder(EXAMPLE.jammers);
    const bits = asInExample ? EXAMPLE.optima[scene.target]?.[channels - 1] : undefined;
    return bits === undefined ? null : virtual.map((_, i) => Boolean((bits >> i) & 1));
  }

  function scenarioFile(scene, channels) {
    const jammers = scene.jammers.map((angle) => `[[jammer]]\nangle = ${angle}\ninr_db = ${scene.inrDb}\n`);
    const target = `[target]\nangle = ${scene.target}\nsnr_db = ${EXAMPLE.snrDb}\n`;
    const select = `[select.joint]\nk = ${Math.max(channels, 1)}\n`;
    const prices = Object.entries(EXAMPLE.prices).map(([kind, price]) => `${kind} = ${price}\n`);
    const cost = `[cost]\n${prices.join("")}`;
    return [`[array]\ntx = ${M}\nrx = ${N}\n`, target, ...jammers, EXAMPLE.clutterTable, cost, select].join("\n");
  }

  // What `mimoselect evaluate` reads: one row a receiver, and the strategy that decides the cost.
  function maskFile(mask) {
    const rows = rowsOf(mask).map((row) => JSON.stringify(row));
    return `{"strategy": "${design(mask).strategy}", "mask": [\n  ${rows.join(",\n  ")}\n]}\n`;
  }

  return { M, N, virtual, rowsOf, beamform, echoGainDb, barrageGainDb, bestSwap, search, design, optimum, scenarioFile, maskFile };
})();
