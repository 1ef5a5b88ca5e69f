// Formats numbers, sizes and times in the same way as the command line does.

const UNITS = ["B", "KiB", "MiB", "GiB", "TiB"];
const ROUNDS_UP = 1023.95 / 1024; // from this fraction of the next unit on, a size is shown in that unit

export const number = (value) => Math.round(value).toLocaleString("en");
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const percent = (share) => `${Math.round(100 * share)}%`;
export const signed = (value) => `${value <= -0.005 ? "−" : "+"}${Math.abs(value).toFixed(2)}`;
export const shortId = (id) => id.slice(0, 8);
export const baseName = (path) => path.slice(path.lastIndexOf("/") + 1);
export const folderOf = (path) => path.slice(0, Math.max(path.lastIndexOf("/"), 0));
export const sentence = (text) =>
  text.charAt(0).toUpperCase() + text.slice(1) + (/[.!?]$/.test(text) ? "" : ".");

export function size(bytes) {
  if (bytes <= -1) return `−${size(-bytes)}`;
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes / ROUNDS_UP, 1)) / 10), UNITS.length - 1);
  return `${(Math.abs(bytes) / 1024 ** power).toFixed(power ? 1 : 0)} ${UNITS[power]}`;
}

export function duration(seconds) {
  for (const [unit, length] of [
    ["days", 86400],
    ["h", 3600],
    ["min", 60],
  ]) {
    if (seconds >= 2 * length) return `${Math.ceil(seconds / length)} ${unit}`;
  }
  return `${Math.ceil(seconds)} s`;
}

/** Format a time in seconds since 1970, with as much detail as a chart over `span` seconds needs. */
export function moment(time, span = Infinity) {
  const clock = { hour: "2-digit", minute: "2-digit" };
  const day = { month: "short", day: "numeric" };
  const parts = span <= 3600 ? clock : span <= 86400 ? { weekday: "short", ...clock } : { ...day, ...clock };
  return new Date(1000 * time).toLocaleString([], parts);
}
