// Where the boxes of a food web go, in pixels. No two overlap.

export const AXIS = 50; // The width that is kept for the axis.
const GAP = { x: 5, y: 3 };
// From the most generous to the tightest: the font's size, the most letters of a name, and the share of a row that is filled.
const STYLES = [
  [17, 60, 0.4], [15, 60, 0.55], [14, 60, 0.7], [13, 60, 0.85], [13, 40, 1], [12, 40, 1], [12, 30, 1], [12, 24, 1], [11, 24, 1], [11, 20, 1], [11, 17, 1],
];
const EMPTY_BAND = 17;
const ruler = document.createElement("canvas").getContext("2d");

const sum = (values) => values.reduce((total, value) => total + value, 0);
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const widthOf = (row) => sum(row.map((box) => box.width + GAP.x));

/** A long name loses its middle, since its end often tells it from its siblings. */
function shortened(name, letters) {
  const [all, tail] = [[...name], Math.floor(letters * 0.4)];
  return all.length <= letters ? name : `${all.slice(0, letters - tail - 1).join("")}…${all.slice(-tail).join("")}`;
}

function boxesOf(groups, font, letters) {
  ruler.font = `${font}px ${getComputedStyle(document.body).fontFamily}`;
  const padding = font > 13 ? 10 : 6;
  const labels = groups.map((group) => shortened(group.name, letters));
  return groups.map((group, n) => {
    const label = labels.indexOf(labels[n]) === labels.lastIndexOf(labels[n]) ? labels[n] : group.name;
    return { ...group, label, width: Math.ceil(ruler.measureText(label).width) + padding + 2, height: font + padding };
  });
}

/** Rows of about equal width, from the highest level down. */
function rowsOf(boxes, room) {
  const fill = (limit) => {
    const rows = [];
    for (const box of boxes) {
      if (!rows.length || widthOf([...rows.at(-1), box]) > limit) rows.push([]);
      rows.at(-1).push(box);
    }
    return rows;
  };
  const fewest = fill(room).length;
  let limit = room;
  while (fewest > 1 && limit > 20 && fill(limit - 20).length === fewest) limit -= 20;
  return fill(limit);
}

/** One band for each half level, from the top down, with the least height that it needs. */
function bandsOf(boxes, room, filled) {
  const sorted = [...boxes].sort((a, b) => b.level - a.level);
  const bands = [];
  for (let half = Math.max(4, Math.round(2 * (sorted[0]?.level ?? 1))); half >= 2; half--) {
    const members = sorted.filter((box) => Math.max(2, Math.round(2 * box.level)) === half);
    const rows = rowsOf(members, widthOf(members) < 0.9 * room ? room : room * filled);
    bands.push({ level: half / 2, rows, height: rows.length ? rows.length * (rows[0][0].height + GAP.y) : EMPTY_BAND });
  }
  return bands;
}

/** Spare height goes to the thinnest bands, so the axis is even unless a level is crowded. */
function stack(bands, height) {
  const crowded = bands.some((band) => band.rows.length > 2);
  const share = (band) => band.height / (crowded ? band.rows.length + 0.2 : 1);
  for (let spare = height - sum(bands.map((band) => band.height)); spare >= 1; spare--) {
    bands.reduce((thinnest, band) => (share(band) < share(thinnest) ? band : thinnest)).height += 1;
  }
  let top = 0;
  for (const band of bands) {
    band.top = top;
    top += band.height;
    const slot = band.height / band.rows.length;
    band.rows.forEach((row, n) => {
      for (const box of row) {
        const [exact, margin] = [band.top + band.height * (0.5 - 2 * (box.level - band.level)), (box.height + GAP.y) / 2];
        box.y = clamp(exact, band.top + n * slot + margin, band.top + (n + 1) * slot - margin);
      }
    });
  }
}

/** Within its row, each box goes near the mean of those that it is linked to. */
function spread(rows, links, width) {
  const boxes = new Map(rows.flat().map((box) => [box.name, box]));
  const neighbours = new Map(rows.flat().map((box) => [box, [box]]));
  for (const link of links) {
    const [from, to] = [boxes.get(link.source), boxes.get(link.sink)];
    neighbours.get(from).push(to);
    neighbours.get(to).push(from);
  }
  for (let sweep = 0; sweep < 6; sweep++) {
    rows.forEach((row, n) => {
      const pull = new Map(row.map((box) => [box, sweep && sum(neighbours.get(box).map((other) => other.x)) / neighbours.get(box).length]));
      row.sort((a, b) => pull.get(a) - pull.get(b));
      const space = (width - AXIS - widthOf(row)) / row.length;
      let left = AXIS + space * (n % 2 ? 0.35 : 0.65); // Staggered, so that an arrow seldom passes straight through a box.
      for (const box of row) {
        box.x = left + (box.width + GAP.x) / 2;
        left += box.width + GAP.x + space;
      }
    });
  }
}

const overlap = (a, b) => Math.abs(a.x - b.x) < (a.width + b.width) / 2 + 2 && Math.abs(a.y - b.y) < (a.height + b.height) / 2 + 1;

/** Each box takes the free spot nearest to its own. Gives the height that this took. */
function separate(boxes, width, height) {
  const settled = [];
  for (const box of boxes) {
    const [left, right, top] = [box.width / 2 + 1, width - box.width / 2 - 1, box.height / 2 + 1];
    Object.assign(box, { x: clamp(box.x, left, right), y: clamp(box.y, top, height - top) });
    if (settled.some((other) => overlap(box, other))) {
      let best = { x: box.x, y: Math.max(...settled.map((other) => other.y)) + box.height + GAP.y, distance: Infinity };
      for (let y = top; y <= height - top; y += 4) {
        const beside = settled.filter((other) => Math.abs(other.y - y) < box.height + 1);
        const edges = beside.flatMap((other) => [-1, 1].map((side) => other.x + side * ((other.width + box.width) / 2 + GAP.x)));
        for (const x of [box.x, ...edges].filter((across) => across >= left && across <= right)) {
          const spot = { x, y, width: box.width, height: box.height, distance: Math.hypot(x - box.x, y - box.y) };
          if (spot.distance < best.distance && !beside.some((other) => overlap(spot, other))) best = spot;
        }
      }
      Object.assign(box, { x: best.x, y: best.y });
    }
    settled.push(box);
  }
  return Math.max(height, ...boxes.map((box) => box.y + box.height / 2));
}

/**
 * `groups` have a name, a level, and perhaps a `place` of their own from 0 to 1. `links` have a source and a sink.
 * A web that is too large for the tightest style comes back higher than was asked. There are no `bands` if the
 * user's own places do not follow the trophic levels.
 */
export function layOut(groups, links, width, height) {
  let boxes, bands, font, needed;
  for (const [size, letters, filled] of STYLES) {
    font = size;
    boxes = boxesOf(groups, size, letters);
    bands = bandsOf(boxes, width - AXIS, filled);
    needed = sum(bands.map((band) => band.height));
    if (needed <= height * (filled < 1 ? 0.3 + filled / 2 : 1)) break;
  }
  height = Math.max(height, needed);
  stack(bands, height);
  spread(bands.flatMap((band) => band.rows), links, width);

  const [own, arranged] = [boxes.filter((box) => box.place), boxes.filter((box) => !box.place)];
  for (const box of own) Object.assign(box, { x: box.place[0] * width, y: box.place[1] * height });
  const whole = own.length ? separate([...own, ...arranged], width, height) : height;
  const strays = bands.flatMap((band) => band.rows.flat().filter((box) => box.y < band.top || box.y > band.top + band.height));
  return { boxes, font, width, height, whole, bands: groups.length && strays.length <= Math.max(1, groups.length / 10) ? bands : [] };
}
