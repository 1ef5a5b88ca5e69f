// How fast each transfer goes, from the byte counts that the event stream has brought.

const WINDOW = 8000; // counts rise a whole piece at a time, so a shorter one would flicker
const SETTLING = 1000;
let samples = new Map(); // by transfer: the times at which its count changed, and the counts

export const speeds = {
  note({ downloads, uploads }) {
    const now = performance.now();
    const counts = [
      ...downloads.filter((job) => job.state === "running" && job.sources.length).map((job) => [job.id, job.received]),
      ...uploads.map((upload) => [upload.ticket, upload.sent]),
    ];
    samples = new Map(
      counts.map(([key, count]) => {
        const kept = samples.get(key) ?? [];
        // A resumed download's count leaps from nothing, so its first rise is where measuring starts.
        if (kept.length && (count < kept.at(-1).count || !kept.at(-1).count)) kept.length = 0;
        if (count !== kept.at(-1)?.count) kept.push({ time: now, count });
        while (kept.length > 2 && kept[1].time < now - WINDOW) kept.shift();
        return [key, kept];
      }),
    );
  },

  /** Bytes a second, or 0 if that cannot be told yet. It sinks once a piece is overdue. */
  of(key) {
    const kept = samples.get(key) ?? [];
    if (kept.length < 2) return 0;
    const [first, last] = [kept[0], kept.at(-1)];
    const usualGap = (last.time - first.time) / (kept.length - 1);
    const elapsed = Math.max(last.time, performance.now() - usualGap) - first.time;
    return elapsed < SETTLING ? 0 : (1000 * (last.count - first.count)) / elapsed;
  },
};
