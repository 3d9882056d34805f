/** What one ceremony runs with. Closing it drops the keys. */
import { batteryWarning } from "../../bundles/devices/battery.ts";
import type { Clock } from "../../core/host/home/clock.ts";
import type { Config } from "../../core/host/home/config.ts";
import type { Home } from "../../core/host/home/home.ts";
import { measureMachine, networkInterfaces, type Measurements } from "../../core/host/home/measure.ts";
import { returnToOwner } from "../../core/host/home/owner.ts";
import { homeChanged } from "../../core/host/keys/domain-writer.ts";
import { keyState } from "../../core/host/keys/key-state.ts";
import { Keyring } from "../../core/host/keys/keyring.ts";
import type { Passphrases } from "../../core/host/keys/passphrases.ts";
import { Registry, type LocalDomain } from "../../core/host/records/registry.ts";
import { doubtAbout } from "../../core/host/records/seen-time.ts";
import { withRegistry } from "../../core/host/upkeep/expected.ts";
import type { Progress } from "../../core/progress.ts";
import { readableOr } from "../../core/store/format/findings.ts";
import { row, type Review, type Warnings } from "./ceremony.ts";

export interface SessionSetup {
  home: Home;
  config: Config;
  clock: Clock;
  passphrases: Passphrases;
  progress: Progress;
}

export type ReviewDraft = Omit<Review, "warnings"> & { warnings?: Warnings };

export class Session implements SessionSetup {
  readonly home: Home;
  readonly config: Config;
  readonly clock: Clock;
  readonly passphrases: Passphrases;
  readonly progress: Progress;
  readonly keyring: Keyring;
  readonly #opened: { close(): void }[] = [];
  readonly #start = Date.now();
  #measurements: Promise<Measurements> | undefined;
  /** As this session first read it, or last left it. */
  #keyState: string | undefined;

  constructor({ home, config, clock, passphrases, progress }: SessionSetup) {
    this.home = home;
    this.config = config;
    this.clock = clock;
    this.passphrases = passphrases;
    this.progress = progress;
    this.keyring = new Keyring(home, passphrases, config.scryptWorkFactor);
  }

  /** The home as it is now. Later commits do not change the result. */
  read(): Registry {
    const registry = this.closeLater(new Registry(this.home));
    this.#keyState ??= keyState(this.home, registry);
    return registry;
  }

  /** Throws if another command has changed what governs the keys. The caller holds the home's lock. */
  requireSameKeys(): void {
    if (this.#keyState !== undefined && this.#keyState !== this.#keyStateNow()) throw homeChanged();
  }

  /** For a session that has changed the home itself, or that is about to read all again. */
  noteKeys(): void {
    this.#keyState = this.#keyStateNow();
  }

  #keyStateNow(): string {
    return withRegistry(this.home, (registry) => keyState(this.home, registry));
  }

  closeLater<T extends { close(): void }>(opened: T): T {
    this.#opened.push(opened);
    return opened;
  }

  /** Hashing the binary takes a while, so the first call starts it and later ones wait for it. */
  measure(): Promise<Measurements> {
    return (this.#measurements ??= measureMachine());
  }

  /**
   * Completes a review with what every one shows: who signs, when, and on what machine. A signer that does not exist
   * yet is given by name.
   */
  review(by: LocalDomain | "authority" | "node", { warnings = [], ...draft }: ReviewDraft): Review {
    const signer = typeof by === "string" ? undefined : by;
    const now = this.clock.now();
    const holdsRoots = signer ? signer.id === signer.chain.rootSets[0]?.body.domain : by === "authority";
    // An authority signs all of its home's receipts. On a node, another domain may have seen a later time.
    const others = holdsRoots ? [] : (readableOr(() => this.read().domains) ?? []);
    const doubt = doubtAbout(now, signer ? [signer, ...others] : others);
    const interfaces = holdsRoots ? networkInterfaces() : [];
    const rows = [
      ...(signer
        ? [row("Signed by", `${signer.dam.name}, under version ${signer.dam.serial} of its manifest`)]
        : []),
      row("Time", this.clock.uncorrected() ? `${now} (corrected)` : now),
    ];
    return {
      ...draft,
      sections: [...draft.sections, { heading: "Receipt", rows }],
      warnings: [
        signer?.dam.rehearsal && "This is a REHEARSAL on throwaway keys.",
        ...warnings,
        doubt,
        batteryWarning(),
        interfaces.length > 0 &&
          `This machine has a network interface (${interfaces.join(", ")}), and the receipt will say so.`,
      ].filter((warning) => typeof warning === "string"),
      clockDoubt: doubt,
    };
  }

  close(): void {
    this.keyring.wipe();
    for (const opened of this.#opened.splice(0)) opened.close();
    returnToOwner(this.home.path, this.#start);
  }
}
