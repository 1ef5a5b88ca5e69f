// The icons, which are SVG line drawings on a grid of 24 by 24.

import { svg } from "./dom.js";

const ring = (x, y, r) => `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;

const PATHS = {
  ban: `${ring(12, 12, 8.5)}M6 6l12 12`,
  chart: "M4 4v16h16M8 15l4-5 3 3 5-7",
  check: "M5 13l4.5 4.5L19 7",
  close: "M6 6l12 12M18 6L6 18",
  download: "M12 4v11M7.5 11l4.5 4.5 4.5-4.5M5 20h14",
  enlarge: "M14 4h6v6M20 4l-6.5 6.5M10 20H4v-6M4 20l6.5-6.5",
  file: "M6 3h8l5 5v13H6zM14 3v5h5",
  flag: "M6 21V4h12l-2.5 4.5L18 13H6",
  folder: "M3 5.5h6.5l2 2.5H21v11H3z",
  front: "M5 4h14M12 20V8.5M7.5 13L12 8.5l4.5 4.5",
  hidden: `M2.5 12S6 5.5 12 5.5 21.5 12 21.5 12 18 18.5 12 18.5 2.5 12 2.5 12z${ring(12, 12, 2.8)}`,
  leave: "M10 4H5v16h5M10 12h11M16.5 7.5L21 12l-4.5 4.5",
  link: "M10 14l4-4M11 7l1.5-1.5a4.2 4.2 0 0 1 6 6L17 13M13 17l-1.5 1.5a4.2 4.2 0 0 1-6-6L7 11",
  list: "M9 7h11M9 12h11M9 17h11M4.5 7h.01M4.5 12h.01M4.5 17h.01",
  members: `${ring(9, 8, 3.5)}M2.5 20c0-7.5 13-7.5 13 0M16 4.7c3.5 1 3.5 5.6 0 6.6M18.5 15c2 1 3 2.7 3 5`,
  network: `${ring(12, 5.5, 2.5)}${ring(5, 18, 2.5)}${ring(19, 18, 2.5)}M10.7 7.8l-4.4 8M13.3 7.8l4.4 8M7.5 18h9`,
  next: "M6 6l9 6-9 6zM18 6v12",
  pause: "M8.5 5v14M15.5 5v14",
  picture: `M3.5 5h17v14h-17zM3.5 16l5-5 8 8${ring(15.5, 10, 1.3)}`,
  play: "M8 5l11 7-11 7z",
  playing: `${ring(12, 12, 9)}M10 8.3l5.7 3.7-5.7 3.7z`,
  previous: "M18 6l-9 6 9 6zM6 6v12",
  retry: "M19.5 12a7.5 7.5 0 1 1-2.4-5.5L19.5 9M19.5 4v5h-5",
  reveal: "M3 19V5.5h6.5l2 2.5H19v3M3 19l3-8h16l-3 8z",
  save: "M4 14v6h16v-6M12 4v11M8 11l4 4 4-4",
  search: `${ring(10.5, 10.5, 6.5)}M15.5 15.5L20 20`,
  settings: `M4 7h3M12 7h8M4 17h8M17 17h3${ring(9.5, 7, 2.5)}${ring(14.5, 17, 2.5)}`,
  shares: "M3 5.5h6.5l2 2.5H21v11H3zM12 16.5v-5M9.5 13.5l2.5-2.5 2.5 2.5",
  shrink: "M20 10h-6V4M14 10l6.5-6.5M4 14h6v6M10 14l-6.5 6.5",
  theme: `${ring(12, 12, 8.5)}M12 3.5v17M12 8h7M12 12h8.5M12 16h7`,
  transfers: "M8 4v15M4 15l4 4 4-4M16 20V5M12 9l4-4 4 4",
  upload: "M12 16V5M7.5 9L12 4.5 16.5 9M5 20h14",
  warning: "M12 4l9.5 16h-19zM12 10v4.5M12 17.2v.1",
};

export const icon = (name) =>
  svg("svg.icon", { viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: PATHS[name] }));
