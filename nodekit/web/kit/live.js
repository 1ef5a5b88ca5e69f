// Receives the daemon's event stream. One connection carries all the topics that the page is watching.

import { request } from "./api.js";

const SILENCE = 15000; // three missed heartbeats
const RETRY = 1500;

export class Live {
  #watchers = new Set();
  #latest = new Map(); // by topic: a function that gives a watcher the latest value or problem
  #connection = null;
  #timer = null;

  /** `onLink` is called with null when the stream connects, and with the error when it fails. */
  constructor(onLink) {
    this.onLink = onLink;
    // A hidden tab disconnects, because browsers allow few connections to one host, and to spare the daemon.
    document.addEventListener("visibilitychange", () => this.#reconnect(0));
  }

  /** Call `onValue` now and at each change, until `signal` aborts. */
  watch(topic, signal, onValue, onProblem = () => {}) {
    const watcher = { topic, onValue, onProblem };
    const isNew = !this.#topics().includes(topic);
    this.#watchers.add(watcher);
    signal.addEventListener("abort", () => {
      this.#watchers.delete(watcher);
      if (this.#topics().includes(topic)) return;
      this.#latest.delete(topic);
      this.#reconnect(0);
    });
    if (isNew) this.#reconnect(0);
    else this.#latest.get(topic)?.(watcher);
  }

  #topics() {
    return [...new Set([...this.#watchers].map((watcher) => watcher.topic))];
  }

  #reconnect(delay) {
    this.#connection?.abort();
    clearTimeout(this.#timer);
    if (!document.hidden && this.#watchers.size) this.#timer = setTimeout(() => this.#listen(), delay);
  }

  async #listen() {
    const { signal } = (this.#connection = new AbortController());
    const lose = (error) => {
      if (signal.aborted) return;
      this.#reconnect(RETRY);
      this.onLink(error);
    };
    const awaitSign = () => {
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => lose(new Error("the node has gone silent")), SILENCE);
    };
    try {
      awaitSign();
      const response = await request(`events?topics=${this.#topics().join(",")}`, { signal });
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      this.onLink(null);
      let unread = "";
      for (let chunk; !(chunk = await reader.read()).done && !signal.aborted;) {
        awaitSign();
        unread += chunk.value;
        if (!chunk.value.includes("\n")) continue; // a long event comes in many chunks
        const events = unread.split("\n\n");
        unread = events.pop();
        events.forEach((event) => this.#deliver(event));
      }
      lose(new Error("the node closed the stream"));
    } catch (error) {
      lose(error);
    }
  }

  #deliver(event) {
    const [, name, data] = event.match(/^event: (\S+)\ndata: (.*)$/s) ?? [];
    if (!name) return;
    const value = JSON.parse(data);
    const topic = name === "problem" ? value.topic : name;
    const tell = (watcher) =>
      name === "problem" ? watcher.onProblem(new Error(value.error)) : watcher.onValue(value);
    this.#latest.set(topic, tell);
    for (const watcher of [...this.#watchers]) {
      try {
        if (watcher.topic === topic) tell(watcher);
      } catch (error) {
        reportError(error); // an error in one view must not close the stream
      }
    }
  }
}

/**
 * Run `work` now and every `seconds`, until `signal` aborts. Return a function that runs it at once. This is
 * for routes that take parameters, which the event stream cannot carry.
 */
export function poll(seconds, signal, work) {
  let timer;
  async function run() {
    if (!document.hidden) await work();
    clearTimeout(timer);
    if (!signal.aborted) timer = setTimeout(run, 1000 * seconds);
  }
  signal.addEventListener("abort", () => clearTimeout(timer));
  run();
  return run;
}
