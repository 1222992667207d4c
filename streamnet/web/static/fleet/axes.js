// Scales and ticks for the charts.

import * as format from "../format.js";

const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const TIME_STEPS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((step) => [step, step * MINUTE]),
  ...[1, 2, 3, 6, 12].map((step) => step * HOUR),
  ...[1, 2, 7, 14, 28, 91, 364].map((step) => step * DAY),
].sort((a, b) => a - b);

/** A straight line from [low, high] to [from, to]. A single value lands in the middle. */
export const scale = (low, high, from, to) => (value) =>
  from + (to - from) * (high > low ? (value / 2 - low / 2) / (high / 2 - low / 2) : 0.5);

/** At most `most` round values, as [value, text]. */
export function numberTicks(low, high, most, least = 0) {
  if (!(high > low)) return [[low, format.number(low)]];
  const rough = Math.max((high - low) / most, least);
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * ([1, 2, 5].find((each) => each * unit >= rough) ?? 10);
  const isLarge = step >= 1000 && Math.max(-low, high) < Math.min(100 * step, 1e15);
  const text = (value) =>
    isLarge ? format.compact(value).replace("-", "−") : format.number(value, step);
  return multiples(low, high, step, most).map((value) => [value, text(value)]);
}

/** The same for Unix seconds, round in the browser's time zone. */
export function timeTicks(low, high, most) {
  const step = TIME_STEPS.find((each) => each * most >= high - low) ?? (high - low) / most;
  const lead = -MINUTE * new Date(high * 1000).getTimezoneOffset();
  return multiples(low + lead, high + lead, step, most).map((local) => {
    const time = (local - lead) * 1000;
    return [local - lead, local % DAY ? format.clock(time, step < MINUTE) : dayOf(time)];
  });
}

const dayOf = (time) => format.day(time).replace(/ \d{4}$/, "");

function multiples(low, high, step, most) {
  const first = Math.ceil(low / step);
  const all = Array.from({ length: most + 1 }, (_, index) => (first + index) * step);
  return [...new Set(all.filter((value) => value <= high))];
}
