// Caches members' names by ID. Without a supernode, listing the members floods the mesh, so the list is
// requested at most once a minute.

import { get } from "../kit/api.js";
import { shortId } from "../kit/format.js";

const PAUSE = 60 * 1000;
const names = new Map();
let asked = -Infinity;

export const learnNames = (members) => members.forEach(({ id, name }) => names.set(id, name));

/**
 * Return a member's name, or the start of its ID if the name is unknown. In that case the list of members may
 * be requested again, and `onRefresh` is called when it arrives.
 */
export function nameOf(id, onRefresh = () => {}) {
  if (!names.has(id) && performance.now() - asked > PAUSE) {
    asked = performance.now();
    get("peers")
      .then(learnNames)
      .then(onRefresh, () => {});
  }
  return names.get(id) ?? shortId(id);
}
