/** Passphrases for the flag commands: from files, or else from a prompt. */
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { decodeAsciiText } from "../../core/codec/ascii-text.ts";
import { asAslError } from "../../core/errors.ts";
import { readDocument } from "../../core/host/home/documents.ts";
import {
  describeVault,
  normalisePassphrase,
  OPERATOR,
  type Passphrases,
  type VaultName,
} from "../../core/host/keys/passphrases.ts";
import type { PinKind } from "../../core/token/tokens.ts";
import { decodeText } from "../../verify/codec/text.ts";
import { usage, wrongSecret } from "../../verify/errors.ts";
import type { Output } from "../output/output.ts";
import { safeText } from "../output/safe-text.ts";
import { ask, hasTerminal } from "./prompt.ts";

const TRIES = 3;

export function readSecretFile(path: string, kind: "passphrase" | "share"): string {
  try {
    return (kind === "share" ? decodeAsciiText : decodeText)(readDocument(path), path);
  } catch (error) {
    throw wrongSecret(`${kind}.unreadable`, asAslError(error).message);
  }
}

/** The file's first line. */
export const readPassphraseFile = (path: string): string => readLines(path).passphrase;

function readLines(path: string): { passphrase: string; hasMore: boolean } {
  const text = readSecretFile(path, "passphrase");
  const passphrase = normalisePassphrase(text.split("\n")[0] ?? "");
  if (passphrase === "") throw wrongSecret("passphrase.empty", `the first line of ${path} is empty`);
  return { passphrase, hasMore: /\n\s*\S/.test(text) };
}

/** For --new-passphrase-file. It never falls back on the operator's passphrase. */
export function newPassphraseFrom(file: string | undefined, output: Output): Pick<Passphrases, "choose"> {
  return {
    async choose(vault) {
      if (file !== undefined || hasTerminal())
        return new FlagPassphrases(file, [], output).choose(file === undefined ? vault : OPERATOR);
      const problem = "there is no terminal to ask for the new passphrase on";
      throw wrongSecret("passphrase.missing", problem, "give --new-passphrase-file");
    },
  };
}

export class FlagPassphrases implements Passphrases {
  readonly #file: string | undefined;
  readonly #rootFiles: string[];
  readonly #output: Output;
  /** A pipe can be read only once. */
  readonly #read = new Map<string, ReturnType<typeof readLines>>();
  readonly #advised = new Set<string>();
  #typed: string | undefined;

  constructor(file: string | undefined, rootFiles: string[], output: Output) {
    this.#file = file;
    this.#rootFiles = rootFiles;
    this.#output = output;
  }

  async *candidates(vault: VaultName): AsyncIterable<string> {
    if (vault.kind === "root") yield* this.#rootFiles.map((file) => this.#fromFile(file));
    const own = this.#file === undefined ? this.#typed : this.#fromFile(this.#file);
    if (own !== undefined && (vault.kind === "operator" || vault.of > 1 || this.#rootFiles.length === 0))
      yield own;
    if (vault.kind === "operator" ? this.#file !== undefined : this.#rootFiles.length > 0 || !hasTerminal())
      return;
    for (let tried = 0; tried < TRIES; tried++) {
      if (tried > 0) this.#output.aside(["That does not open it."]);
      const typed = await this.#ask(
        `Passphrase for ${describeVault(vault)}${vault.kind === "root" && vault.of > 1 ? " (Enter to skip)" : ""}: `,
      );
      if (typed === "" && vault.kind === "root") return;
      if (vault.kind === "operator") this.#typed = typed;
      yield typed;
    }
  }

  async choose(vault: VaultName): Promise<string> {
    if (vault.kind === "operator")
      return this.#file === undefined
        ? (this.#typed ??= await this.#askNew(vault))
        : this.#newFromFile(this.#file);
    const { number, of } = vault.amongNew ?? vault;
    const own = this.#rootFiles[number - 1];
    if (own !== undefined && this.#rootFiles.length === of) return this.#newFromFile(own);
    // Falling back for some roots would give the operator a root that was meant for a custodian.
    if (this.#rootFiles.length > 0)
      throw usage(
        "passphrase.root-count",
        `give a passphrase file for each of the ${of} new roots, or for none`,
      );
    const asked = (vault.own && hasTerminal()) || (vault.of > 1 && this.#file === undefined);
    return asked ? this.#askNew(vault) : this.choose(OPERATOR);
  }

  /** ASL_PIN_FILE is one file, or a folder with a file named for each token. No passphrase is ever tried as a PIN. */
  async pin(label: string, { officer, lastTry }: PinKind): Promise<string | undefined> {
    const path = process.env[officer ? "ASL_SO_PIN_FILE" : "ASL_PIN_FILE"];
    if (lastTry) this.#output.warn([`One more wrong PIN locks token "${label}".`]);
    const question = `${officer ? "Management key" : "PIN"} of token "${safeText(label)}" (Enter to skip): `;
    if (!path) return hasTerminal() ? this.#ask(question) : undefined;
    if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) return this.#fromFile(path);
    return readdirSync(path).includes(label) ? this.#fromFile(join(path, label)) : undefined;
  }

  #fromFile(path: string): string {
    const lines = this.#read.get(path) ?? readLines(path);
    this.#read.set(path, lines);
    return lines.passphrase;
  }

  async #newFromFile(path: string): Promise<string> {
    const passphrase = this.#fromFile(path);
    if (this.#advised.has(path)) return passphrase;
    this.#advised.add(path);
    const doubts = (await import("./passphrase-advice.ts")).doubtsAbout(passphrase);
    if (this.#read.get(path)?.hasMore) doubts.push("Only the first line counts, and the file has more.");
    this.#output.warn(doubts.map((doubt) => `The passphrase in ${path}: ${doubt}`));
    return passphrase;
  }

  async #ask(question: string): Promise<string> {
    if (!hasTerminal())
      throw wrongSecret(
        "passphrase.missing",
        "this needs a passphrase, and there is no terminal to ask on",
        "give --passphrase-file, or set ASL_PASSPHRASE_FILE",
      );
    this.#output.progress.clear();
    return normalisePassphrase(await ask(question, { hidden: true }));
  }

  async #askNew(vault: VaultName): Promise<string> {
    for (let tried = 0; tried < TRIES; tried++) {
      const first = await this.#ask(`New passphrase for ${describeVault(vault)}: `);
      if (first !== "" && first === (await this.#ask("The same again: "))) {
        this.#output.warn((await import("./passphrase-advice.ts")).doubtsAbout(first));
        return first;
      }
      this.#output.aside([first === "" ? "It cannot be empty." : "The two differ."]);
    }
    throw wrongSecret("passphrase.not-chosen", "no passphrase was chosen");
  }
}
