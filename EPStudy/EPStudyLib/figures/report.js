// The report's 3D view. It draws what figures/live.py packed. Text reaches the page only as text.
(async function () {
  "use strict";
  const part = (name) => document.getElementById(name);
  if (!document.createElement("canvas").getContext("webgl") || !window.DecompressionStream) return;
  part("still").hidden = true;
  part("live").hidden = false;

  const INK = "#1c2430", CHOSEN = "#ff00ff";
  const RADIANS_PER_PIXEL = 0.01, CLICK_PIXELS = 5, EYE_DISTANCE = 20, SLIDER_STEPS = 500, LANE_PIXELS = 85;
  const SUNK_MM = 2; // A point no further behind the wall than this can be seen.
  const SLIDER_REACH = 4; // In widths of the scale, so that a few extreme values do not make the sliders coarse.
  const CONFIG = { displayModeBar: false, responsive: true, scrollZoom: false, showTips: false };
  CONFIG.plotGlPixelRatio = Math.min(devicePixelRatio, 2);

  function inflated(name) {
    const bytes = Uint8Array.from(atob(part("packed-" + name).textContent), (letter) => letter.charCodeAt(0));
    return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
  }

  function element(tag, properties, ...children) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  }

  function swatch(colour, label) {
    const patch = element("i");
    patch.style.background = colour;
    return element("span", {}, patch, label);
  }

  const options = (labels) => labels.map((label, number) => new Option(label, number));
  const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  const named = ([x, y, z]) => ({ x, y, z });
  const at = (xyz, row) => xyz.map((along) => along[row]);
  const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
  const most = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
  const short = (value) => String(Number(value.toPrecision(3)));

  document.head.append(element("script", { textContent: await inflated("viewer").text() }));
  const [data, ...traces] = (await inflated("data").text()).split("\n").map((line) => JSON.parse(line));
  const samples = new Uint8Array(await inflated("samples").arrayBuffer());
  const summed = (steps, grain = 1, sum = 0) => steps.map((step) => (step === null ? null : (sum += step) * grain));
  const positions = (xyz) => xyz.map((steps) => summed(steps, data.grain_mm));
  for (const mesh of data.meshes) {
    Object.assign(mesh, { xyz: positions(mesh.xyz), corners: mesh.corners.map((steps) => summed(steps)) });
  }
  for (const own of data.studies.flatMap(({ surfaces }) => surfaces)) {
    own.points = positions(own.points);
    for (const mark of own.marks) mark.xyz = positions(mark.xyz);
    for (const map of own.maps) map.values = summed(map.steps, map.grain);
  }
  for (const study of data.studies) study.traces = new Map();
  let offset = 0;
  for (const own of traces) {
    data.studies[own.study].traces.set(own.row, { ...own, offset });
    for (const [, , , curves] of own.lanes) offset += curves.length * own.count;
  }

  // The rows of `axes` are the picture's right, its up, and the way to the viewer.
  let study, surface, map, axes, centre, radius, chosen;
  const switched = new Map();
  const isOn = (own) => switched.get(own.label) ?? own.shown;

  // The heart

  function solid(mesh, faces, properties) {
    const [i, j, k] = mesh.corners.map((corners) => (faces ? faces.map((face) => corners[face]) : corners));
    const lighting = { ambient: 0.65, diffuse: 0.35, specular: 0, fresnel: 0, facenormalsEpsilon: 0 };
    return { type: "mesh3d", ...named(mesh.xyz), i, j, k, lighting, lightposition: named([0, 0, -1e5]), ...properties };
  }

  function stops() {
    const count = map.colours.length;
    return map.colours.flatMap((colour, n) =>
      map.banded ? [[n / count, colour], [(n + 1) / count, colour]] : [[n / (count - 1), colour]],
    );
  }

  function walls() {
    const mesh = data.meshes[surface.mesh], known = [], missing = [];
    mesh.corners[0].forEach((_, face) => {
      const isKnown = mesh.corners.every((corners) => map.values[corners[face]] !== null);
      (isKnown ? known : missing).push(face);
    });
    // Between two segments, or across the wrap of a cycle, a mean would be a value that is not there.
    const isFlat = ["segments", "cyclic"].includes(map.scale);
    const [cmin, cmax] = map.chosen ?? map.limits;
    // The viewer blurs its colours where values change fast, even beyond the scale, so those are cut off.
    const values = map.values.map((value) => Math.min(Math.max(value ?? cmin, cmin), cmax));
    const colouring = {
      intensity: isFlat ? known.map((face) => values[mesh.corners[0][face]]) : values,
      intensitymode: isFlat ? "cell" : "vertex",
      colorscale: stops(), cmin, cmax, showscale: false,
    };
    return [
      solid(mesh, known, { ...colouring, visible: known.length > 0 }),
      solid(mesh, missing, { color: data.grey, visible: missing.length > 0 }),
    ];
  }

  function dots(xyz, color, size) {
    return { type: "scatter3d", mode: "markers", ...named(xyz), marker: { color, size, opacity: 1, line: { color: INK, width: color === INK ? 0 : 1 } } };
  }

  function drawnMark(mark) {
    if (mark.corners === 1) return dots(mark.xyz, mark.colour, 0.8 * mark.size);
    if (mark.corners === 2) {
      const pieces = mark.xyz.map((along) => along.flatMap((value, n) => (n % 2 ? [value, null] : [value])));
      return { type: "scatter3d", mode: "lines", ...named(pieces), line: { color: mark.colour, width: mark.size } };
    }
    const firsts = mark.xyz[0].map((_, n) => n).filter((n) => n % 3 === 0);
    const corners = [0, 1, 2].map((corner) => firsts.map((first) => first + corner));
    return solid({ xyz: mark.xyz, corners }, null, { color: mark.colour, opacity: 0.4 });
  }

  // The viewer would read some tags and entities in a name.
  function nameTags(mark) {
    return (mark.names ?? []).map((name, row) => {
      const text = name.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
      return { ...named(at(mark.xyz, row)), text, bgcolor: "white", opacity: 0.85, arrowhead: 0, arrowwidth: 1, ax: 40, ay: -12 };
    });
  }

  function layers() {
    const size = Math.min(1.6, 30 / Math.sqrt(surface.points[0].length));
    const points = { label: "Mapping points", colour: INK, shown: true, corners: 1, size, xyz: surface.points };
    const marks = surface.marks.filter(({ over }) => !over.length || over.includes("*") || over.includes(map.name));
    return [
      ...(surface.points[0].length ? [points] : []),
      ...marks.map((mark) => ({ ...mark, shown: mark.over.length > 0 })),
      ...surface.structures,
    ];
  }

  function drawnLayer(own) {
    if (own.xyz) return drawnMark(own);
    return solid(data.meshes[own.mesh], null, { color: own.colour, opacity: own.solid ? 1 : 0.18 });
  }

  // The scene is a cube of four radii to each side. The picture is two of its units high.
  const unitsPerMm = () => Number(part("zoom").value) / radius;

  function camera() {
    const eye = named(axes[2].map((along) => along * EYE_DISTANCE));
    return { eye, up: named(axes[1]), center: named([0, 0, 0]), projection: { type: "orthographic" } };
  }

  function draw() {
    const [xaxis, yaxis, zaxis] = centre.map((c) => ({ visible: false, range: [c - 4 * radius, c + 4 * radius] }));
    const aspectratio = named(Array(3).fill(8 * radius * unitsPerMm()));
    const scene = { xaxis, yaxis, zaxis, aspectmode: "manual", aspectratio, camera: camera(), hovermode: false };
    scene.annotations = layers().filter(isOn).flatMap(nameTags);
    const marker = dots(surface.points.map((along) => [along[chosen] ?? null]), CHOSEN, 6);
    const drawn = [...walls(), ...layers().filter(isOn).map(drawnLayer), marker];
    Plotly.react("heart", drawn, { scene, margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false }, CONFIG);
  }

  function turn(rightwards, downwards) {
    for (const [row, angle] of [[0, rightwards], [1, -downwards]]) {
      const [along, out] = [axes[row], axes[2]];
      axes[row] = along.map((value, n) => value * Math.cos(angle) + out[n] * Math.sin(angle));
      axes[2] = out.map((value, n) => value * Math.cos(angle) - along[n] * Math.sin(angle));
    }
    part("side").selectedIndex = -1;
    Plotly.relayout("heart", { "scene.camera": camera() });
  }

  // The viewer's own picking stops at translucent anatomy, so the click is followed to the wall here.
  function pointUnder(event) {
    const box = part("heart").getBoundingClientRect(), mesh = data.meshes[surface.mesh];
    const mmPerPixel = 2 / box.height / unitsPerMm();
    const right = (event.clientX - box.left - box.width / 2) * mmPerPixel + dot(centre, axes[0]);
    const up = (box.top + box.height / 2 - event.clientY) * mmPerPixel + dot(centre, axes[1]);
    const seen = (place) => [dot(place, axes[0]) - right, dot(place, axes[1]) - up, dot(place, axes[2])];
    let depth = -Infinity;
    mesh.corners[0].forEach((_, face) => {
      const [a, b, c] = mesh.corners.map((corners) => seen(at(mesh.xyz, corners[face])));
      const areas = [[b, c], [c, a], [a, b]].map(([p, q]) => p[0] * q[1] - p[1] * q[0]);
      const shares = areas.map((area) => area / (areas[0] + areas[1] + areas[2]));
      if (shares.every((share) => share >= 0)) depth = Math.max(depth, dot(shares, [a[2], b[2], c[2]]));
    });
    const distances = surface.points[0].map((x, row) => {
      const place = seen(at(surface.points, row));
      return x === null ? Infinity : Math.hypot(place[0], place[1], Math.max(depth - place[2] - SUNK_MM, 0));
    });
    const nearest = least(distances);
    const isMeant = Number.isFinite(depth) ? Number.isFinite(nearest) : nearest < CLICK_PIXELS * mmPerPixel;
    return isMeant ? distances.indexOf(nearest) : null;
  }

  // The colour scale

  function showLimits() {
    const [low, high] = map.chosen ?? map.limits;
    const ends = { yes_no: ["No", "Yes"], segments: ["1", "17"], cyclic: [short(low), short(high)] }[map.scale];
    [part("low-text").value, part("high-text").value] = ends ?? ["≤ " + short(low), "≥ " + short(high)];
    part("limits").hidden = Boolean(ends);
    [part("low").value, part("high").value] = [low, high];
  }

  function dragLimits() {
    const [low, high] = [part("low"), part("high")].map((slider) => Number(slider.value));
    const before = map.chosen ?? map.limits;
    const wanted = this === part("low") ? [low, before[1]] : [before[0], high];
    if (wanted[0] < wanted[1]) map.chosen = wanted;
    showLimits();
    draw();
  }

  // The chosen point

  function drawTraces(own) {
    const drawn = [], key = new Map(), sizes = [];
    const dx = (own.ends[1] - own.ends[0]) / (own.count - 1);
    let first = own.offset;
    own.lanes.forEach(([, low, high, curves], lane) => {
      const values = curves.map(() => {
        let level = 0;
        return Array.from(samples.subarray(first, (first += own.count)), (step) => {
          level = (level + step) % 256;
          return level > data.levels ? null : low + ((high - low) * level) / data.levels;
        });
      });
      const sorted = values.at(-1).filter((mv) => mv !== null).sort((a, b) => a - b);
      const middle = own.step ? sorted[sorted.length >> 1] : (low + high) / 2;
      const step = own.step ?? (1.1 * (high - low) || 1);
      sizes.push(own.step ? "" : `<br>${(sorted.at(-1) - sorted[0]).toFixed(2)} mV p-p`);
      curves.forEach(([name, color], n) => {
        const y = values[n].map((mv) => (mv === null ? null : (mv - middle) / step - lane));
        const hovertemplate = "%{x:.0f} ms, %{customdata:.2f} mV<extra></extra>";
        drawn.push({ x0: own.ends[0], dx, y, customdata: values[n], mode: "lines", line: { color, width: 1 }, hovertemplate });
        if (name) key.set(name, color);
      });
    });
    const shapes = own.marks.map(([name, color, x0, x1]) => {
      key.set(name, color);
      const look = x1 === undefined ? { type: "line", line: { color, width: 1 } } : { fillcolor: color, opacity: 0.2, line: { width: 0 } };
      return { x0, x1: x1 ?? x0, y0: 0, y1: 1, yref: "paper", layer: "below", ...look };
    });
    const bare = { showgrid: false, zeroline: false };
    const yaxis = {
      ...bare, fixedrange: true, range: [0.3 - own.lanes.length - Boolean(own.step) / 2, 0.7],
      tickvals: own.lanes.map((_, lane) => -lane), ticktext: own.lanes.map(([name], lane) => name + sizes[lane]),
    };
    const xaxis = { ...bare, range: own.ends, ticks: "outside", title: { text: own.label, standoff: 4 } };
    const height = Math.min(400, 100 + LANE_PIXELS * own.lanes.length);
    part("signals").style.height = height + "px";
    const layout = { xaxis, yaxis, shapes, height, margin: { l: 85, r: 5, t: 5, b: 40 }, showlegend: false, font: { size: 11 } };
    Plotly.newPlot("signals", drawn, layout, CONFIG);
    const scale = own.step ? [element("span", {}, `Lanes are ${own.step} mV apart`)] : [];
    part("signal-key").replaceChildren(...[...key].map(([name, colour]) => swatch(colour, name)), ...scale);
  }

  function choose(row) {
    chosen = row;
    const own = study.traces.get(row), columns = row === null ? [] : study.columns;
    part("point").selectedIndex = row ?? -1;
    part("verdict").textContent = own?.title ?? (row === null ? "Click the heart to choose a point." : "The report holds no signals of this point.");
    part("signals").hidden = part("signal-key").hidden = !own;
    if (own) drawTraces(own);
    const worded = (value) => ({ boolean: value ? "yes" : "no" })[typeof value] ?? (value === null || value === "" ? "–" : String(value));
    const rows = columns.map(([name, values]) => element("div", {}, element("dt", {}, name), element("dd", {}, worded(values[row]))));
    part("values").replaceChildren(...rows);
  }

  // The controls

  function showSurface() {
    const xyz = data.meshes[surface.mesh].xyz;
    centre = xyz.map((along) => (least(along) + most(along)) / 2);
    radius = most(xyz[0].map((_, row) => Math.hypot(...at(xyz, row).map((value, n) => value - centre[n])))) || 1;
    part("side").replaceChildren(...options(surface.sides.map(([name]) => name)));
    if (axes) part("side").selectedIndex = -1;
    axes ??= [...surface.sides[0][1]];
  }

  function showMap() {
    const option = part("map").selectedOptions[0], before = surface;
    [surface, map] = [option.surface, option.map];
    if (surface !== before) showSurface();
    const [low, high] = map.limits, reach = SLIDER_REACH * (high - low);
    const values = map.values.map((value) => Math.min(Math.max(value ?? low, low - reach), high + reach)).concat(low, high);
    const step = 10 ** Math.floor(Math.log10((most(values) - least(values)) / SLIDER_STEPS));
    const range = { min: Math.floor(least(values) / step) * step, max: Math.ceil(most(values) / step) * step, step };
    for (const name of ["low", "high"]) Object.assign(part(name), range);
    part("bar").style.background = `linear-gradient(to right, ${stops().map(([share, colour]) => `${colour} ${100 * share}%`)})`;
    part("remarks").textContent = [map.note.replace(/\.?$/, map.note && "."), study.remarks].join(" ");
    const boxes = [...new Map(layers().map((own) => [own.label, own])).values()].map((own) => {
      const box = element("input", { type: "checkbox", checked: isOn(own) });
      box.onchange = () => {
        switched.set(own.label, box.checked);
        draw();
      };
      return element("label", {}, box, swatch(own.colour, own.label));
    });
    part("layers").replaceChildren(swatch(data.grey, "No data"), ...boxes);
    showLimits();
    draw();
  }

  function showStudy() {
    study = data.studies[part("study").value];
    const groups = study.surfaces.map((surface) => {
      const own = surface.maps.map((map) => Object.assign(new Option(map.title), { surface, map }));
      return element("optgroup", { label: surface.title }, ...own);
    });
    part("map").replaceChildren(...groups);
    part("map").selectedIndex = Math.max([...part("map").options].findIndex((own) => own.map.name === map?.name), 0);
    part("chosen").hidden = !study.columns.length;
    part("point").replaceChildren(...options(study.columns[0]?.[1] ?? []));
    choose(null);
    showMap();
  }

  part("study").replaceChildren(...options(data.studies.map(({ name }) => name)));
  part("study").parentElement.hidden = data.studies.length < 2;
  part("study").onchange = showStudy;
  part("map").onchange = showMap;
  part("zoom").oninput = draw;
  part("low").oninput = part("high").oninput = dragLimits;
  part("reset").onclick = () => {
    delete map.chosen;
    showMap();
  };
  part("side").onchange = () => {
    axes = [...surface.sides[part("side").value][1]];
    draw();
  };
  part("point").onchange = () => {
    choose(part("point").selectedIndex);
    draw();
  };
  part("stage").onpointerdown = (down) => {
    let last = down, isDrag = false;
    const stage = part("stage");
    stage.setPointerCapture(down.pointerId);
    stage.onpointermove = (move) => {
      isDrag ||= Math.hypot(move.clientX - down.clientX, move.clientY - down.clientY) > CLICK_PIXELS;
      if (!isDrag || move.pointerId !== down.pointerId) return;
      turn((move.clientX - last.clientX) * RADIANS_PER_PIXEL, (move.clientY - last.clientY) * RADIANS_PER_PIXEL);
      last = move;
    };
    stage.onlostpointercapture = () => {
      stage.onpointermove = null;
      if (isDrag) return;
      choose(pointUnder(down) ?? chosen);
      draw();
    };
  };
  showStudy();
  part("live").setAttribute("aria-busy", "false");
})();
