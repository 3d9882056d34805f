/** Runs the console in this process, on the files of a scene, and plays its operator. */
import { render } from "ink-testing-library";
import { createElement } from "react";
import { expect, onTestFinished, vi } from "vitest";
import { runConsole } from "../../cli/console/run-console.ts";
import { Dialog } from "../../cli/console/screens/dialog.ts";
import { Frame } from "../../cli/console/screens/frame.ts";
import { Stage } from "../../cli/console/screens/stage.ts";
import { folderMachine } from "../../cli/console/steps/machine.ts";
import { Clock } from "../../core/host/home/clock.ts";
import { DEFAULT_CONFIG } from "../../core/host/home/config.ts";
import { Home } from "../../core/host/home/home.ts";
import { PASSPHRASE } from "./cli.ts";

export const KEYS = { down: "\x1b[B", end: "\x1b[F", escape: "\x1b", ctrlC: "\x03", enter: "\r" };

/** Every character that the console may draw by itself is in the Linux console's font. */
const FONT = /^[ -~─│▀▄█░►√↑↓·\n]*$/;

export class Operator {
  stage = new Stage();
  ui = new Dialog(this.stage);

  constructor(size = { columns: 80, rows: 24 }) {
    this.size = size;
    this.ink = render(createElement(Frame, { stage: this.stage, colour: false, size }));
    onTestFinished(() => {
      this.stage.leave();
      this.ink.unmount();
    });
  }

  get screen() {
    return this.ink.lastFrame() ?? "";
  }

  /** The screen as running text. */
  get text() {
    return this.screen.replace(/^ !|[▀▄█]/gm, "").replace(/\s+/g, " ");
  }

  /** Waits for the text, and checks that the screen that shows it fits the terminal. */
  async sees(wanted) {
    await vi.waitFor(() => expect(this.text, this.screen).toMatch(wanted), { timeout: 40_000, interval: 5 });
    const lines = this.screen.split("\n");
    expect(lines.length).toBeLessThanOrEqual(this.size.rows);
    expect(lines.filter((line) => line.length >= this.size.columns || line.endsWith("…"))).toEqual([]);
    expect(this.screen).toMatch(FONT);
  }

  async press(keys) {
    const before = this.stage.version();
    this.ink.stdin.write(keys);
    await vi.waitFor(() => expect(this.stage.version()).toBeGreaterThan(before), {
      timeout: 40_000,
      interval: 2,
    });
    await new Promise((resolve) => setImmediate(resolve));
  }

  /** Chooses by label, whatever its number. */
  async choose(label) {
    const option = new RegExp(`(\\d) ${label}`);
    await this.sees(option);
    await this.press(option.exec(this.text)[1]);
  }

  async through(...labels) {
    for (const label of labels) await this.choose(label);
  }

  /** The numbered words of a secret. */
  get gridWords() {
    return [...this.text.matchAll(/ \d\d?\. ([a-z]+)/g)].map(([, word]) => word);
  }

  async answer(question, text = "") {
    await this.sees(question);
    await this.press(`${text}\r`);
  }

  /** Reads to the end of a review, and gives all of it. */
  async read() {
    await this.sees(/more lines? to read|Type "\w+" to/);
    let all = this.text;
    while (/to read: press/.test(this.text)) {
      await this.press(" ");
      all += this.text;
    }
    await this.sees(/Type "\w+" to/);
    return all;
  }

  async approve(word = "sign") {
    const review = await this.read();
    await this.answer(`Type "${word}"`, word);
    return review;
  }

  unlock = (passphrase = PASSPHRASE) => this.answer("Passphrase for the operator vault", passphrase);

  async newPassphrase(passphrase) {
    await this.choose("I will type my own");
    await this.answer("New passphrase for", passphrase);
    await this.answer("The same again", passphrase);
  }

  /** Approves, gives the passphrase whether it is asked for before the review or after, and leaves the end screen. */
  async signWith(passphrase, word = "sign") {
    const anything = /Passphrase for|more lines? to read|Type "\w+" to|\[Done\]|Error:/;
    for (await this.sees(anything); !this.text.includes("[Done]"); await this.sees(anything)) {
      expect(this.text).not.toMatch(/Error:|does not open/);
      await (this.text.includes("Passphrase for") ? this.press(`${passphrase}\r`) : this.approve(word));
    }
    await this.done();
  }

  /** Leaves the end screen. */
  async done() {
    await this.answer("[Done]");
  }
}

export function openConsole(scene, { home = "host", clock = new Clock(), config = {}, machine = {} } = {}) {
  const operator = new Operator();
  const context = {
    ui: operator.ui,
    home: new Home(scene.path(home)),
    config: { ...DEFAULT_CONFIG, scryptWorkFactor: 2, ...config },
    clock,
    machine: Object.assign(machine, folderMachine(scene.path("media"))),
    rehearsal: false,
    warnings: [],
    record: [],
  };
  return Object.assign(operator, { context, closed: runConsole(context) });
}
