// A pane shows the answer to its latest question, or why there is none. Never an older answer.

import { fill, paragraph } from "./text.js";

export const problem = (error) => paragraph("problem", error.message);

/** Return show(question, load, draw), which does nothing if the question is the same as before. */
export function pane(target, fail = (error) => fill(target, problem(error))) {
  let latest = null;
  return async (question, load, draw) => {
    const text = JSON.stringify(question);
    if (text === latest?.text) return;
    const turn = (latest = { text });
    target.ariaBusy = "true";
    try {
      const answer = await load();
      if (turn === latest) await draw(answer);
    } catch (error) {
      if (turn === latest) fail(error);
    }
    if (turn === latest) target.ariaBusy = "false";
  };
}
