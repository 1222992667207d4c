// Nets that wrap round, such as cylinders and tori, are cut open and drawn flat.

/** A shape's copies: kept whole across the cut, once on each side that it reaches. */
export function copiesOf(corners, periods = []) {
  let copies = [corners];
  periods.forEach((period, axis) => {
    if (period) copies = copies.flatMap((copy) => acrossTheCut(copy, axis, period));
  });
  return copies;
}

function acrossTheCut(corners, axis, period) {
  const moved = (place, turns) => place.with(axis, place[axis] + turns * period);
  const whole = corners.map((place) =>
    moved(place, Math.round((corners[0][axis] - place[axis]) / period)),
  );
  const turns = new Set(whole.map((place) => Math.floor(place[axis] / period)));
  return [...turns].map((turn) => whole.map((place) => moved(place, -turn)));
}

/** Draw only within one turn of each axis that wraps. */
export function withinOneTurn(context, { periods = [] }, camera, draw) {
  context.save();
  if (periods.some(Boolean)) {
    const [left, bottom] = camera.toScreen(camera.box.low);
    const [right, top] = camera.toScreen(camera.box.high);
    const [x, width] = periods[0] ? [left, right - left] : [0, camera.width];
    const [y, height] = periods[1] ? [top, bottom - top] : [0, camera.height];
    context.beginPath();
    context.rect(x, y, width, height);
    context.clip();
  }
  draw();
  context.restore();
}
