/** Paper shares: shown to one holder at a time, and typed back from the paper. */
import type { ShareScreen } from "../../../ceremonies/backup/hand-out.ts";
import type { ShareQuestion } from "../../../ceremonies/backup/unlock.ts";
import { corrected, HOW_TO_CORRECT, typingBack, type AskCorrection } from "../../run/share-words.ts";
import { mistake, type Dialog } from "../screens/dialog.ts";
import { strong, type Block } from "../screens/lines.ts";
import { SECRET_BAND, secretPaper, wordGrid } from "../steps/paper.ts";

const HOW = "Type its words in order, with a space between them, then press Enter.";

function askWords(ui: Dialog, prompt: string, about: Block[], problem?: string): Promise<string> {
  const parse = (text: string): string => {
    if (text.trim() === "") throw mistake("Type the words, or press Escape.");
    return text;
  };
  return ui.secret({ about: [SECRET_BAND, "", ...about], prompt, problem, visible: true, parse });
}

/** `escape` says what that key does. */
const correction =
  (ui: Dialog, escape: string): AskCorrection =>
  (words, problem) =>
    ui.optional(() =>
      askWords(ui, "The correction", [...wordGrid(words), "", `${HOW_TO_CORRECT} ${escape}`], problem),
    );

/** Escape while typing shows the words again. Escape at the words goes back to the review. */
export function shareScreen(ui: Dialog, owner: string, day: string): ShareScreen & { hasShown(): boolean } {
  let hasShown = false;
  let showAgain = async (): Promise<void> => {};
  const type: ShareScreen["typeBack"] = async ({ number }) => {
    for (;;) {
      const typed = await ui.optional(() => askWords(ui, `Share ${number}, from the paper`, [HOW]));
      if (typed !== undefined) return typed;
      await showAgain();
    }
  };
  return {
    async show({ number, count, threshold, words }, problem) {
      const paper = {
        heading: `SHARE ${number} of ${count}`,
        purpose: `Any ${threshold} open a backup of ${owner}. Made on ${day}.`,
      };
      showAgain = () =>
        ui.show([
          ...secretPaper(paper, words),
          "",
          "Keep it apart from the other shares and from the backup. Next the words are hidden, and you type them from the paper.",
          ...(problem ? ["", { warning: `Not accepted: ${problem}. Correct the paper.` }] : []),
        ]);
      if (!problem)
        await ui.show([
          strong(`Share ${number} of ${count}`),
          "",
          "Press Enter when only its holder can see the screen.",
        ]);
      hasShown = true;
      await showAgain();
    },
    hasShown: () => hasShown,
    typeBack: typingBack(type, correction(ui, "If the paper has the mistake, Escape shows the share.")),
  };
}

export async function askShare(ui: Dialog, { accepted, missing, problem }: ShareQuestion): Promise<string> {
  const about = [`Shares accepted: ${accepted}. Still needed: ${missing}.`, "", HOW];
  const typed = await askWords(ui, "Any share", about, problem && `Not accepted: ${problem}.`);
  return corrected(typed, correction(ui, "Escape drops this share."));
}
