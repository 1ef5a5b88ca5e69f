// Members' names by ID. With no supernode, asking who is there floods the mesh, so it is done seldom.

import { get } from "../kit/api.js";
import { shortId } from "../kit/format.js";

const PAUSE = 60 * 1000;
const names = new Map();
let asked = -Infinity;

export const learnNames = (members) => members.forEach(({ id, name }) => names.set(id, name));

/** The start of the ID stands in for a name that is not known. `onNews` is called if it may be by now. */
export function nameOf(id, onNews = () => {}) {
  if (!names.has(id) && performance.now() - asked > PAUSE) {
    asked = performance.now();
    get("peers")
      .then(learnNames)
      .then(onNews, () => {});
  }
  return names.get(id) ?? shortId(id);
}
