"use strict";
// The map's plane is Mercator's, in degrees of longitude. Longitudes may run past 180°.

const mercator = (latitude) => Math.asinh(Math.tan(clamp(latitude, -85, 85) * RADIAN)) / RADIAN;
const latitudeAt = (y) => Math.atan(Math.sinh(y * RADIAN)) / RADIAN;

let landRings = null;

/** The coastlines, loaded once. Their format is described in coastlines.py. */
function loadLand() {
  landRings ??= load("land").then((land) => land.rings.map((ring) => decodeRing(ring, land.step_deg)));
  landRings.catch(() => { landRings = null; });
  return landRings;
}

function decodeRing(text, step) {
  const xs = [], ys = [], sums = [0, 0];
  for (let i = 0, value = 0, shift = 0, axis = 0; i < text.length; i++) {
    const code = text.charCodeAt(i) - 63;
    value |= (code & 31) << shift;
    shift += 5;
    if (code >= 32) continue;
    sums[axis] += value & 1 ? ~(value >> 1) : value >> 1;
    if (axis) { xs.push(sums[0] * step); ys.push(mercator(sums[1] * step)); }
    value = shift = 0;
    axis ^= 1;
  }
  return { xs, ys, across: extent(xs), up: extent(ys) };
}

function drawLand(pen, rings, view, width, height) {
  const [halfX, halfY] = [width / 2 / view.zoom, height / 2 / view.zoom];
  pen.beginPath();
  for (const { xs, ys, across, up } of rings) {
    if (up[1] < view.y - halfY || up[0] > view.y + halfY) continue;
    if ((across[1] - across[0] + up[1] - up[0]) * view.zoom < 1) continue;
    for (const turn of multiples(view.x - halfX - across[1], view.x + halfX - across[0], 360)) {
      let lastX = NaN, lastY = NaN;
      for (let i = 0; i < xs.length; i++) {
        // Far points are drawn in to a frame round the view, where most of them coincide.
        const x = clamp(width / 2 + (xs[i] + turn - view.x) * view.zoom, -width, 2 * width);
        const y = clamp(height / 2 - (ys[i] - view.y) * view.zoom, -height, 2 * height);
        if (i === 0) pen.moveTo(x, y);
        else if (Math.abs(x - lastX) + Math.abs(y - lastY) >= 1 || i === xs.length - 1) pen.lineTo(x, y);
        else continue;
        lastX = x;
        lastY = y;
      }
    }
  }
  Object.assign(pen, { fillStyle: colour("land"), strokeStyle: colour("coast"), lineWidth: 1.4 });
  // Filled last, which hides the seam where the source cuts an island along 180°.
  pen.stroke();
  pen.fill("evenodd");
}

/** The narrowest [west, east] that holds all the places: all but the widest gap between them. */
function longitudeSpan(places) {
  const sorted = Float64Array.from(places, (p) => wrap(p.longitude)).sort();
  let span = [sorted[0], sorted.at(-1)];
  for (let i = 1; i < sorted.length; i++) {
    if (sorted[i - 1] + 360 - sorted[i] < span[1] - span[0]) span = [sorted[i], sorted[i - 1] + 360];
  }
  return span;
}

function ellipseOutline({ latitude, longitude }, { semi_major_km, semi_minor_km, azimuth_deg }) {
  const [sine, cosine] = [Math.sin(azimuth_deg * RADIAN), Math.cos(azimuth_deg * RADIAN)];
  return Array.from({ length: 49 }, (_, i) => {
    const along = semi_major_km * Math.cos(i * 7.5 * RADIAN);
    const across = semi_minor_km * Math.sin(i * 7.5 * RADIAN);
    const [east, north] = [along * sine + across * cosine, along * cosine - across * sine];
    return {
      latitude: latitude + north / KM_PER_DEGREE,
      longitude: longitude + east / KM_PER_DEGREE / Math.cos(latitude * RADIAN),
    };
  });
}
