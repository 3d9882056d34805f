/** All that a flow can ask or show. Any question throws `Back` on Escape and `Leave` on Ctrl-C. */
import { setImmediate } from "node:timers/promises";
import { fromPlain } from "../../../core/codec/plain.ts";
import { asAslError } from "../../../core/errors.ts";
import type { Progress } from "../../../core/progress.ts";
import type { Schema } from "../../../verify/codec/schema.ts";
import { usage } from "../../../verify/errors.ts";
import { approvalScreen, type Approval } from "./approval.ts";
import { fieldScreen, type Field } from "./field.ts";
import { layOut, type Block } from "./lines.ts";
import { listScreen, type Choice, type Option } from "./list.ts";
import { pageScreen } from "./page.ts";
import { Back, Leave, type Stage } from "./stage.ts";
import { Trail } from "./trail.ts";
import { StageProgress, WorkScreen } from "./work.ts";

export class Dialog {
  readonly stage: Stage;
  /** Shows on the screen of `working`. */
  readonly progress: Progress;
  readonly #trail = new Trail();

  constructor(stage: Stage) {
    this.stage = stage;
    this.progress = new StageProgress(stage);
  }

  /** Names the flow and its steps, and starts at the first. */
  begin(title: string, steps: string[] = []): void {
    this.stage.heading = { title, steps, step: steps[0] };
  }

  /** A step that the flow did not name is passed over. */
  step(name: string): void {
    if (this.stage.heading.steps.includes(name)) this.stage.heading.step = name;
  }

  async choose<T>(choice: Choice<T>): Promise<T> {
    const chosen = await this.#trail.remember<Option<T>>(choice.prompt, (undone) =>
      this.stage.ask(listScreen({ ...choice, initial: undone?.label ?? choice.initial })),
    );
    return chosen.value;
  }

  /** As `choose`, but takes an only option without asking. */
  chooseIfSeveral<T>(choice: Choice<T> & { options: Option<T>[] }): Promise<T> {
    const [only, another] = choice.options;
    return only && !another ? Promise.resolve(only.value) : this.choose(choice);
  }

  async text<T>(field: Omit<Field<T>, "hidden">): Promise<T> {
    const typed = await this.#trail.remember<{ text: string; value: T }>(field.prompt, (undone) =>
      this.stage.ask(fieldScreen({ ...field, initial: undone?.text ?? field.initial })),
    );
    return typed.value;
  }

  /** Never remembered, and hidden unless it is `visible`. */
  async secret<T>({
    visible,
    ...field
  }: Omit<Field<T>, "hidden" | "initial"> & { visible?: boolean }): Promise<T> {
    return (await this.stage.ask(fieldScreen({ ...field, hidden: !visible }))).value;
  }

  show(blocks: Block[]): Promise<void> {
    return this.stage.ask(pageScreen((width) => layOut(blocks, width)));
  }

  /** Asks for a typed word before something that cannot be undone. Escape no longer goes back past it. */
  async confirm(approval: Approval): Promise<void> {
    await this.stage.ask(approvalScreen(approval));
    this.seal();
  }

  /** Questions may be asked during the work. With `finishes`, one Escape or Ctrl-C does not cut it short. */
  async working<T>(text: string, work: () => T | Promise<T>, { finishes = false } = {}): Promise<T> {
    const { stage } = this;
    if (stage.leaving && !finishes) throw new Leave();
    const outer = stage.work;
    stage.work = new WorkScreen(text, finishes);
    stage.redraw();
    try {
      await setImmediate();
      return await work();
    } finally {
      stage.work = outer;
    }
  }

  /** Runs a flow in which Escape goes back one question: see trail.ts. The caller's flow remembers none of it. */
  flow<T>(run: () => Promise<T>): Promise<T> {
    return this.#trail.follow(run);
  }

  /** As `flow`, but Escape at its first question gives `undefined`. */
  async optional<T>(run: () => Promise<T>): Promise<T | undefined> {
    try {
      return await this.flow(run);
    } catch (error) {
      if (error instanceof Back) return undefined;
      throw error;
    }
  }

  /** Several questions, or some work, whose result the caller's flow remembers as one answer. */
  once<T>(name: string, run: () => Promise<T>): Promise<T> {
    return this.#trail.remember(name, () => this.flow(run));
  }

  /** Call before changing anything outside `perform`, so that Escape does not run the flow again. */
  seal(): void {
    this.#trail.seal();
  }
}

/** A `parse` for a field, from a schema. */
export function fitting<T>(schema: Schema<T>, { required = true } = {}): (text: string) => T {
  return (text) => {
    if (required && text.trim() === "") throw mistake("This cannot be empty.");
    try {
      return fromPlain(schema, text.trim());
    } catch (error) {
      throw mistake(`${asAslError(error).message.replace("the document", "It")}.`);
    }
  };
}

/** For a `parse` to throw. */
export const mistake = (message: string): Error => usage("console.mistyped", message);
