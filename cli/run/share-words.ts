/** Lets the holder of a share correct one word of it, at a prompt or in the console. */
import { SHARE_WORDS } from "../../bundles/backup/shares.ts";
import type { ShareScreen } from "../../ceremonies/backup/hand-out.ts";
import { parseShare, typedWords } from "../../core/crypto/slip39-share.ts";
import { errorOf } from "../../core/errors.ts";

const COLUMNS = 4;

export const HOW_TO_CORRECT =
  'Type a number and the right word, as in "7 acid". A number alone removes its word, and two words after it take its place.';

export function numberedWords(words: string[]): string[] {
  const cells = words.map((word, index) => `${`${index + 1}`.padStart(4)}. ${word.padEnd(8)}`);
  return Array.from({ length: Math.ceil(cells.length / COLUMNS) }, (_, line) =>
    cells.slice(line * COLUMNS, (line + 1) * COLUMNS).join(""),
  );
}

/** A whole share takes the place of all the words. Anything else that does not begin with a number changes nothing. */
export function withCorrection(words: string[], correction: string): string[] {
  if (typedWords(correction).length >= SHARE_WORDS) return typedWords(correction);
  if (!/^\s*\d/.test(correction)) return words;
  const places = [...words.map((word) => [word]), []];
  for (const [, number, text = ""] of correction.matchAll(/(\d+)(\D*)/g))
    if (places[Number(number) - 1]) places[Number(number) - 1] = typedWords(text);
  return places.flat();
}

/** Shows what was typed and what is wrong with it. Gives a correction, or nothing to stop correcting. */
export type AskCorrection = (words: string[], problem: string) => Promise<string | undefined>;

function mistakeIn(text: string): string | undefined {
  const error = errorOf(() => parseShare(text, "The share"));
  return error?.code === "share.mistyped" ? `${error.message}.` : undefined;
}

/** What it gives is still mistyped if the holder stopped correcting, and the ceremony then refuses it. */
export async function corrected(typed: string, ask: AskCorrection): Promise<string> {
  let text = typed;
  for (let problem = mistakeIn(text); problem !== undefined; problem = mistakeIn(text)) {
    const words = typedWords(text);
    const correction = await ask(words, problem);
    if (correction === undefined) break;
    text = withCorrection(words, correction).join(" ");
  }
  return text;
}

/** Where the mistake is on the paper, the share is shown again, and what was typed is then corrected and not typed anew. */
export function typingBack(type: ShareScreen["typeBack"], ask: AskCorrection): ShareScreen["typeBack"] {
  let mistyped: { number: number; text: string } | undefined;
  return async (share) => {
    // The console can start again at the first share, whose holder must not be shown another's words.
    const typed = mistyped?.number === share.number ? mistyped.text : await type(share);
    mistyped = undefined;
    if (typed === undefined) return undefined;
    const text = await corrected(typed, ask);
    if (mistakeIn(text)) mistyped = { number: share.number, text };
    return text;
  };
}
