// The player, which plays audio and video and shows pictures while they arrive. It lies outside the views, so
// that it goes on when the user changes view.

import { post } from "../kit/api.js";
import { copy } from "../kit/dialogs.js";
import { fill, h, update } from "../kit/dom.js";
import { counted, sentence } from "../kit/format.js";
import { notify } from "../kit/notices.js";
import { button, fileName, iconButton } from "../kit/widgets.js";

const RETRY = 1500; // milliseconds
const MOST_RECOVERIES = 3; // at one position, after which the file is taken to be damaged there

const parts = { title: h(".title"), tools: h(".actions"), note: h(".note", { role: "status" }), stage: h(".stage") };
const dock = h("section.player", { "aria-label": "Player", hidden: true }, h("header", parts.title, parts.tools), parts.note, parts.stage);
// One element serves all the tracks of its kind, which keeps the volume and the browser's leave to play.
const screens = {
  audio: h("audio", { controls: true }),
  video: h("video", { controls: true, playsinline: true }),
  picture: h("img"),
};
let current = null; // what is being played, or null while the player is closed
let downloads = [];

const trackOf = (playing) => playing?.tracks[playing.index];
const pause = () => new Promise((resolve) => setTimeout(resolve, RETRY));

/** Add the player to the page, until `signal` aborts. */
export function mountPlayer({ live, signal }) {
  document.body.append(dock);
  signal.addEventListener("abort", close);
  live.watch("transfers", signal, (transfers) => ((downloads = transfers.downloads), draw()));
  addEventListener("hashchange", () => enlarge(false), { signal });
  addEventListener("keydown", onKey, { signal });
  // The page leaves this much room below its content, so that the player hides no row.
  const leaveRoom = () => document.documentElement.style.setProperty("--player", `${current?.isLarge ? 0 : dock.offsetHeight}px`);
  new ResizeObserver(leaveRoom).observe(dock);
  for (const screen of Object.values(screens)) {
    const on = (names, handle) => names.forEach((name) => screen.addEventListener(name, () => screen.isConnected && current && handle(), { signal }));
    on(["waiting", "seeking"], () => change({ isWaiting: true }));
    on(["canplay", "playing", "seeked", "load"], () => change({ isWaiting: false }));
    on(["ended"], () => step(1));
    on(["error"], () => recover(screen));
  }
}

/** Play one file of a download, or with a `file` of null, all of its tracks. */
export async function playJob(job, file, title) {
  document.querySelectorAll("dialog").forEach((dialog) => dialog.close());
  close();
  const playing = (current = { job, title, tracks: [], index: 0, isWaiting: true });
  draw();
  try {
    const ask = () => post(`downloads/${job}/play`, { file });
    let answer = await ask();
    while (!answer.url && current === playing) answer = await pause().then(ask);
    if (current !== playing) return;
    playing.tracks = answer.tracks.filter((track) => track.kind);
    if (answer.left_out) notify(`Only the first ${counted(answer.tracks.length, "track")} are listed.`, "warn");
    if (!playing.tracks.length) return change({ fault: "This is not audio, video or a picture." });
    playing.isLarge = playing.tracks[0].kind !== "audio";
    load(0);
    if (playing.isLarge) screens[playing.tracks[0].kind].focus();
  } catch (error) {
    if (current === playing) close();
    throw error;
  }
}

function load(index, { from = 0, isPaused = false, recoveries = 0 } = {}) {
  const { kind, link, name } = current.tracks[index];
  const screen = screens[kind];
  Object.values(screens).filter((other) => other !== screen).forEach(unload);
  if (!screen.isConnected) fill(parts.stage, screen);
  screen.setAttribute("src", link);
  change({ index, recoveries, from, attempt: {}, fault: null, isUnplayable: false, isWaiting: true });
  if (kind === "picture") return screen.setAttribute("alt", name);
  screen.currentTime = from;
  // If the browser will not start by itself, the user presses its own button. Other failures raise "error".
  if (!isPaused) screen.play().catch(() => {});
  if (!navigator.mediaSession) return;
  navigator.mediaSession.metadata = new MediaMetadata({ title: name });
  navigator.mediaSession.setActionHandler("previoustrack", () => step(-1));
  navigator.mediaSession.setActionHandler("nexttrack", () => step(1));
}

/** End an element's request, so that the node stops fetching for it. */
function unload(screen) {
  screen.remove();
  screen.removeAttribute("src");
  screen.load?.();
}

function close() {
  current = null;
  Object.values(screens).forEach(unload);
  draw();
}

function step(by) {
  if (current?.tracks[current.index + by]) load(current.index + by);
}

function change(state) {
  Object.assign(current, state);
  draw();
}

const enlarge = (isLarge) => current && change({ isLarge });

function onKey(event) {
  if (!current?.isLarge || event.target.closest("input, select, dialog")) return;
  if (event.key === "Escape") trackOf(current)?.kind === "picture" ? close() : enlarge(false);
  else if (trackOf(current)?.kind === "picture") step({ ArrowLeft: -1, ArrowRight: 1 }[event.key]);
}

/** Find out why a track has failed, since the browser does not say. Go on from the same place if possible. */
async function recover(screen) {
  const { attempt, index, recoveries, from: before } = current;
  const track = trackOf(current);
  const from = screen.currentTime || before;
  const isPaused = screen.paused && screen.currentTime > 0;
  const wasCutOff = screen.error?.code === MediaError.MEDIA_ERR_NETWORK;
  const response = await fetch(track.link, { headers: { Range: "bytes=0-0" } }).catch(() => null);
  const cause = response?.ok === false && (await response.json().catch(() => ({}))).error;
  const isAway = !response || response.status >= 500;
  const tries = from > before ? 0 : recoveries;
  if (isAway) await pause();
  if (current?.attempt !== attempt) return;
  if (isAway || (response.ok && (wasCutOff || from > 0) && tries < MOST_RECOVERIES))
    return load(index, { from, isPaused, recoveries: isAway ? tries : tries + 1 });
  const fault = cause ? sentence(cause) : `This browser cannot ${track.kind === "picture" ? "show" : "play"} ${track.name}.`;
  if (track.kind === "picture" || !current.tracks[index + 1]) return change({ fault, isUnplayable: !cause });
  notify(fault, "warn");
  step(1);
}

function note() {
  const { fault, isUnplayable, isWaiting, job } = current;
  const track = trackOf(current);
  const mayPlayElsewhere = isUnplayable && track.kind !== "picture";
  if (fault)
    return [
      h("span.error", fault, mayPlayElsewhere && " A player such as mpv or VLC can open its address."),
      mayPlayElsewhere && button("Copy address", () => copy(new URL(track.link, location.href).href, "address")),
    ];
  const download = downloads.find((each) => each.id === job);
  if (!isWaiting || !download) return null;
  if (download.state === "paused")
    return [h("span", "The download is paused."), button("Resume", () => post(`downloads/${job}/resume`))];
  return download.state === "running" && h("span", download.problem ? sentence(download.problem.split("\n")[0]) : "Waiting for this part to arrive…");
}

function trackChooser({ tracks, index }) {
  const chooser = (current.chooser ??= h(
    "select",
    { "aria-label": "Track", onchange: (event) => load(Number(event.target.value)) },
    tracks.map((track, value) => h("option", { value }, track.name)),
  ));
  if (chooser.selectedIndex !== index) chooser.selectedIndex = index;
  if (chooser.parentNode !== parts.title) fill(parts.title, chooser, h("small"));
  update(parts.title.lastChild, `${index + 1} of ${tracks.length}`);
}

function draw() {
  dock.hidden = !current;
  const track = trackOf(current);
  const hasPicture = Boolean(track) && track.kind !== "audio";
  const isLarge = hasPicture && current.isLarge;
  dock.className = `player ${track?.kind ?? "audio"} ${isLarge ? "large" : ""}`;
  document.querySelector("main")?.toggleAttribute("inert", Boolean(isLarge));
  if (!current) return fill(parts.title);
  const hasMany = current.tracks.length > 1;
  const stepButton = (symbol, label, by) => {
    const control = iconButton(symbol, label, () => step(by));
    control.disabled = !current.tracks[current.index + by];
    return control;
  };
  if (hasMany) trackChooser(current);
  else update(parts.title, fileName(track?.name ?? current.title));
  update(
    parts.tools,
    hasMany && [stepButton("previous", "Previous", -1), stepButton("next", "Next", 1)],
    hasPicture && iconButton(isLarge ? "shrink" : "enlarge", isLarge ? "Shrink" : "Enlarge", () => enlarge(!isLarge)),
    iconButton("close", "Close the player", close),
  );
  update(parts.note, note());
  parts.stage.hidden = !track || Boolean(current.fault);
}
