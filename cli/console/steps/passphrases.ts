/** Passphrases for the ceremonies, asked for on screen. */
import {
  describeVault,
  normalisePassphrase,
  OPERATOR,
  type Passphrases,
  type VaultName,
} from "../../../core/host/keys/passphrases.ts";
import type { PinKind } from "../../../core/token/tokens.ts";
import { doubtsAbout, generatePhrase } from "../../run/passphrase-advice.ts";
import { mistake, type Dialog } from "../screens/dialog.ts";
import { warnings, type Block } from "../screens/lines.ts";
import type { Option } from "../screens/list.ts";
import type { ConsoleContext } from "./context.ts";
import type { Machine } from "./machine.ts";
import { secretPaper, type Paper } from "./paper.ts";

const WRONG = "That does not open it. Check Caps Lock and the keyboard layout, and try again.";
const IS_THE_DISKS = "That is the passphrase of the disk. This one is on another paper.";

export const DISK_PAPER: Paper = {
  heading: "DISK passphrase",
  purpose: "Opens the store's disk, once at each start of the machine.",
};

export const SHARED_PAPER = `Change the heading of its paper to "DISK and VAULT passphrase".`;

function paperOf(vault: VaultName): Paper {
  return vault.kind === "operator"
    ? { heading: "VAULT passphrase", purpose: "Opens the keys at each ceremony, and opens their backups." }
    : {
        heading: `ROOT passphrase, for ${describeVault(vault)}`,
        purpose: vault.lockKey
          ? "Opens one root's part of the keys of CAs and signers."
          : "Opens one root key, to admit a domain or to replace a key.",
      };
}

function notEmpty(text: string): string {
  const passphrase = normalisePassphrase(text);
  if (passphrase === "") throw mistake("A passphrase cannot be empty.");
  return passphrase;
}

export interface NewPassphrase {
  /** Completes "a passphrase for". */
  what: string;
  paper: Paper;
  /** These guard something already that this one must not open. */
  taken?: string[];
}

export const TYPE_MY_OWN = {
  label: "I will type my own",
  value: "own",
  help: "Five or more unrelated words make a good one.",
} as const;

const NO_RESET = "Nobody can recover or reset it.";

/** Shows `phrase`, and has it typed back from the paper. Gives the one of `others` that was chosen instead. */
export async function copyPhrase<T>(
  ui: Dialog,
  paper: Paper,
  phrase: string,
  others: Option<T>[],
): Promise<T | undefined> {
  const written = {
    label: "I have written it down",
    value: undefined,
    help: "Next you type it from the paper.",
  };
  const warning = `${NO_RESET} Keep the paper away from this machine.`;
  const about = [...secretPaper(paper, phrase.split(" ")), "", { warning }];
  // A mistake goes in the prompt, which a small window never cuts off.
  for (let prompt = `The ${paper.heading}`; ;) {
    const other = await ui.flow(() =>
      ui.choose<T | undefined>({ about, prompt, options: [written, ...others] }),
    );
    if (other !== undefined) return other;
    const ask = "Type the words from your paper: no numbers, and a space between words";
    const typed = await ui.optional(() => ui.secret({ prompt: ask, parse: notEmpty }));
    if (typed === phrase) return undefined;
    const wrong = phrase.split(" ").findIndex((word, index) => word !== typed?.split(" ")[index]);
    if (typed !== undefined)
      prompt = `What you typed differs${wrong < 0 ? "" : ` at word ${wrong + 1}`}. Check your paper.`;
  }
}

export async function ownPassphrase(ui: Dialog, wanted: NewPassphrase): Promise<string> {
  for (let problem: string | undefined; ;) {
    const first = await typeOwn(ui, wanted, problem);
    const second = await ui.optional(() => ui.secret({ prompt: "The same again", parse: notEmpty }));
    if (second === first) return first;
    problem = second === undefined ? undefined : "The two differ. Start again.";
  }
}

/** With `opensDisk`, the disk's passphrase is on offer too. */
export function choosePassphrase(
  ui: Dialog,
  wanted: NewPassphrase,
  about: Block[],
  opensDisk?: Machine["opensDisk"],
): Promise<string> {
  const phrase = generatePhrase();
  const sameAsDisk = {
    label: "The same as the disk's",
    value: "disk",
    help: `For a host that one person runs. ${SHARED_PAPER}`,
  };
  return ui.flow(async () => {
    const how = await ui.choose<string>({
      about: [...about, "", { warning: `${NO_RESET} Write it down, and keep the paper safe.` }],
      prompt: `Choose a passphrase for ${wanted.what}`,
      options: [
        {
          label: "Make one for me",
          value: "made",
          help: "Eight random words. They will be shown on this screen.",
        },
        TYPE_MY_OWN,
        ...(opensDisk ? [sameAsDisk] : []),
      ],
    });
    if (how === "disk" && opensDisk) return askDisks(ui, opensDisk);
    if (how === "own") return ownPassphrase(ui, wanted);
    await copyPhrase(ui, wanted.paper, phrase, []);
    return phrase;
  });
}

async function askDisks(ui: Dialog, opensDisk: NonNullable<Machine["opensDisk"]>): Promise<string> {
  for (let problem: string | undefined; ; problem = WRONG) {
    const typed = await ui.secret({ prompt: "Passphrase for the disk", problem, parse: notEmpty });
    if (await ui.working("Trying it on the disk", () => opensDisk(typed))) return typed;
  }
}

async function typeOwn(
  ui: Dialog,
  { what, paper, taken = [] }: NewPassphrase,
  problem: string | undefined,
): Promise<string> {
  const about = [
    `Write it on a paper of its own, under "SECRET: ${paper.heading}".`,
    paper.purpose,
    NO_RESET,
  ];
  for (let shown = problem; ; shown = undefined) {
    const typed = await ui.secret({
      about,
      prompt: `New passphrase for ${what}`,
      problem: shown,
      parse: notEmpty,
    });
    const doubts = [
      ...doubtsAbout(typed),
      ...(taken.includes(typed)
        ? ["It was just chosen for another key, so one person could open both."]
        : []),
    ];
    const options = [
      { label: "Choose another", value: false },
      { label: "Use it anyway", value: true },
    ];
    const keep = (): Promise<boolean> =>
      ui.choose({ about: warnings(doubts), prompt: "Keep this passphrase?", options });
    if (doubts.length === 0 || (await ui.optional(keep))) return typed;
  }
}

export class ScreenPassphrases implements Passphrases {
  readonly #ui: Dialog;
  readonly #opensDisk: Machine["opensDisk"];
  /** For a new operator vault, if the operator has chosen already. */
  #settled: string | undefined;
  #operator: string | undefined;
  readonly #chosen = new Map<string, string>();

  constructor({ ui, machine, vaultPassphrase }: Pick<ConsoleContext, "ui" | "machine" | "vaultPassphrase">) {
    this.#ui = ui;
    this.#opensDisk = machine.opensDisk;
    this.#settled = vaultPassphrase;
  }

  async *candidates(vault: VaultName): AsyncIterable<string> {
    const shared = vault.kind === "root" && vault.of > 1;
    if (!shared && this.#operator !== undefined) yield this.#operator;
    for (let problem: string | undefined; ;) {
      const typed = await (shared ? this.#askCustodian(vault, problem) : this.#ask(vault, problem));
      if (typed === "") return;
      if (vault.kind === "operator") this.#operator = typed;
      yield typed;
      problem = (await this.#opensDisk?.(typed)) ? IS_THE_DISKS : WRONG;
    }
  }

  async choose(vault: VaultName): Promise<string> {
    if (vault.kind === "root" && vault.of === 1 && !vault.own)
      return this.#chosen.get(describeVault(OPERATOR)) ?? this.#operator ?? this.choose(OPERATOR);
    if (vault.kind === "operator" && this.#settled !== undefined) return this.#settled;
    const what = describeVault(vault);
    const opensDisk = vault.kind === "operator" ? this.#opensDisk : undefined;
    const about =
      vault.kind === "root"
        ? [`Hand the keyboard to the custodian of ${what}. The others look away.`]
        : [
            "The keys are kept encrypted under this passphrase. Every ceremony asks for it.",
            ...(opensDisk ? ["The disk keeps the passphrase that it has, so keep that paper too."] : []),
          ];
    this.#chosen.delete(what);
    const wanted = { what, paper: paperOf(vault), taken: [...this.#chosen.values()] };
    const chosen = await choosePassphrase(this.#ui, wanted, about, opensDisk);
    this.#chosen.set(what, chosen);
    return chosen;
  }

  pin(label: string, { officer, lastTry }: PinKind): Promise<string> {
    const locks = lastTry
      ? "One more wrong PIN locks this token."
      : "A token locks itself after a few wrong PINs.";
    return this.#ui.secret({
      about: [
        officer
          ? "A YubiKey generates a key only with its PIV management key, in hex digits."
          : { warning: locks },
        "If the token blinks afterwards, touch it. To go on without this token, press Enter.",
      ],
      prompt: `${officer ? "Management key" : "PIN"} of the token ${label}`,
      parse: normalisePassphrase,
    });
  }

  forget(): void {
    this.#operator = this.#settled = undefined;
    this.#chosen.clear();
  }

  #ask(vault: VaultName, problem: string | undefined): Promise<string> {
    return this.#ui.secret({ prompt: `Passphrase for ${describeVault(vault)}`, problem, parse: notEmpty });
  }

  #askCustodian(vault: VaultName, problem: string | undefined): Promise<string> {
    return this.#ui.secret({
      about: ["Hand the keyboard to this root's custodian. If they are not here, press Enter."],
      prompt: `Passphrase for ${describeVault(vault)}`,
      problem,
      parse: normalisePassphrase,
    });
  }
}
