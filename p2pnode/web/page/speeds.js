// Estimates each transfer's speed from the byte counts in the event stream.

// Milliseconds to average over. Counts rise by a whole piece at a time, so a shorter window would flicker.
const WINDOW = 8000;
const SETTLING = 1000;
let samples = new Map(); // by transfer: the times at which its count changed, and the counts

const fetched = (job) => job.sources.reduce((sum, source) => sum + source.received, 0);

export const speeds = {
  note({ downloads, uploads }) {
    const now = performance.now();
    const counts = [
      ...downloads
        .filter((job) => job.state === "running" && job.sources.length)
        .map((job) => [job.id, job.received, fetched(job)]),
      ...uploads.map((upload) => [upload.ticket, upload.sent, upload.sent]),
    ];
    samples = new Map(
      counts.map(([key, count, overTheWire]) => {
        const kept = samples.get(key) ?? [];
        // A resumed download's count jumps from zero to what was on disk. That jump must not count as speed.
        const leaps = kept.at(-1)?.count === 0 && count > overTheWire;
        if (leaps || count < kept.at(-1)?.count) kept.length = 0;
        if (count !== kept.at(-1)?.count) kept.push({ time: now, count });
        while (kept.length > 2 && kept[1].time < now - WINDOW) kept.shift();
        return [key, kept];
      }),
    );
  },

  /** Return bytes per second, or 0 if it is too early to tell. The speed falls once a piece is overdue. */
  of(key) {
    const kept = samples.get(key) ?? [];
    if (kept.length < 2) return 0;
    const [first, last] = [kept[0], kept.at(-1)];
    const usualGap = (last.time - first.time) / (kept.length - 1);
    const elapsed = Math.max(last.time, performance.now() - usualGap) - first.time;
    return elapsed < SETTLING ? 0 : (1000 * (last.count - first.count)) / elapsed;
  },
};
