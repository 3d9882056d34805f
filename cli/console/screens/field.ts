/** One line of typing. */
import { asAslError } from "../../../core/errors.ts";
import { clip, layOut, strong, type Block, type Line } from "../lines.ts";
import type { Key, Question } from "../stage.ts";

export function edited(text: string, key: Key): string {
  if (key === "erase") return Array.from(text).slice(0, -1).join("");
  if (key === "eraseAll") return "";
  return typeof key === "string" ? text : text + key.character;
}

export const fieldLine = (prompt: string, text: string, width: number): Line => [
  { text: prompt, tone: "strong" },
  { text: clip(text, width - prompt.length - 1, "end") },
  { text: "█" },
];

export interface Field<T> {
  prompt: string;
  about?: Block[];
  initial?: string;
  hidden?: boolean;
  /** What was wrong with the last answer. */
  problem?: string;
  /** Throws to have the text corrected. */
  parse(text: string): T;
}

export function fieldScreen<T>(field: Field<T>): Question<{ text: string; value: T }> {
  return (controls) => {
    let text = field.initial ?? "";
    let { problem } = field;
    return {
      draw({ width, height }) {
        const entry = [
          ...layOut([strong(field.prompt)], width),
          fieldLine("> ", field.hidden ? "*".repeat(Array.from(text).length) : text, width),
          ...layOut(problem ? ["", { warning: problem }] : [], width),
        ];
        const about = field.about ? [...layOut(field.about, width), []] : [];
        return {
          lines: [...about.slice(0, Math.max(0, height - entry.length)), ...entry],
          keys: ["Enter continue", "Ctrl-U clear", "Esc back"],
        };
      },
      press(key) {
        problem = undefined;
        text = edited(text, key);
        if (key !== "enter") return;
        try {
          controls.answer({ text, value: field.parse(text) });
        } catch (error) {
          problem = asAslError(error).message;
          if (field.hidden) text = "";
        }
      },
    };
  };
}
