// Numbers, times and names as people read them.

const LOCALE = "en-GB"; // The page is in English, and 1,234 must mean the same in every sentence.

export const count = (value) => Math.round(value).toLocaleString(LOCALE);

export const plural = (value, one, many = `${one}s`) =>
  `${count(value)} ${value === 1 ? one : many}`;

export const compact = (value) =>
  value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });

/** Three digits, or as many more as it takes to show a difference of `grain`. */
export function number(value, grain = 0) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  const needed = grain > 0 && size > 0 ? Math.ceil(Math.log10(size / grain)) + 1 : 0;
  const plain = size === 0 || (size >= 1e-4 && size < 1e15);
  const whole = plain && size >= 1 ? Math.floor(Math.log10(size)) + 1 : 0;
  const text = (value + 0).toLocaleString(LOCALE, {
    maximumSignificantDigits: Math.min(Math.max(3, needed, whole), 15),
    notation: plain ? "standard" : "scientific",
  });
  return text.replace("E", "e").replaceAll("-", "−");
}

export function percent(share) {
  if (!Number.isFinite(share)) return "–";
  return `${Number((100 * share).toPrecision(share < 0.995 ? 2 : 3))}%`;
}

export const score = (value) =>
  value === null ? "–" : value < 100 ? value.toFixed(1) : number(value);

/** Kafka gives −1 for a record with no timestamp. */
export const isTime = (time) => time !== null && time > 0 && time < 8.64e15;

export function clock(time, seconds = true) {
  if (!isTime(time)) return "–";
  return new Date(time).toLocaleTimeString(LOCALE, { timeStyle: seconds ? "medium" : "short" });
}

export function day(time) {
  if (!isTime(time)) return "–";
  const date = new Date(time);
  const year = date.getFullYear() === new Date().getFullYear() ? undefined : "numeric";
  return date.toLocaleDateString(LOCALE, { day: "numeric", month: "short", year });
}

export const isToday = (time) => day(time) === day(Date.now());

export function moment(time) {
  if (!isTime(time)) return "an unknown time";
  return isToday(time) ? clock(time) : `${day(time)}, ${clock(time)}`;
}

export function duration(milliseconds) {
  const seconds = Math.max(milliseconds, 0) / 1000;
  if (seconds < 1) return "under 1 s";
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 90 * 60) return `${Math.round(seconds / 60)} min`;
  if (seconds < 48 * 3600) return `${Math.round(seconds / 3600)} h`;
  return `${count(seconds / 86400)} days`;
}

export function ago(time, now) {
  if (!isTime(time)) return "–";
  return now - time < 3000 ? "just now" : `${duration(now - time)} ago`;
}

export function modelName({ partition, key }) {
  return key === null ? `Partition ${partition}` : key || "(empty key)";
}

export const direction = (high) => (high ? "too high" : "too low");

/** A cause's value and what was expected. A counter is judged by its rate. */
export const judged = (cause) =>
  "rate" in cause ? [cause.rate, cause.expected_rate] : [cause.value, cause.expected];
