/** Where things are in the folder that holds a host's or a node's state. */
import { randomBytes } from "node:crypto";
import { homedir } from "node:os";
import { basename, join } from "node:path";
import type { PublicKey } from "../../../verify/crypto/ed25519.ts";
import type { DomainId } from "../../../verify/objects/names.ts";
import { pathFrom } from "../../paths.ts";
import { IS_WINDOWS } from "../../platform.ts";
import { exists, namesIn } from "../../store/disk/disk.ts";

export function defaultHome(env: NodeJS.ProcessEnv): string {
  const usual = (IS_WINDOWS && env.LOCALAPPDATA) || join(homedir(), ".local/share");
  return join(env.XDG_DATA_HOME || usual, "asl-auth-host");
}

export const VAULT_FOLDER = "host/vault";
/** Roots made by `asl root new`. They are not in the vault folder, where they would mark a home as an authority. */
export const CUSTODY_FOLDER = "host/custody";
export const RETIRED_FOLDER = "host/retired-roots";
export const ROOT_FOLDERS = [VAULT_FOLDER, CUSTODY_FOLDER, RETIRED_FOLDER];

export class Home {
  readonly path: string;

  constructor(path: string) {
    this.path = path;
  }

  at(...parts: string[]): string {
    return join(this.path, ...parts);
  }

  /** The reverse of `at`: the path by which records and backups name a file. */
  pathOf(file: string): string {
    return pathFrom(this.path, file);
  }

  get operatorVault(): string {
    return this.at(VAULT_FOLDER, "operator.age");
  }

  rootVault(key: PublicKey): string {
    return this.at(VAULT_FOLDER, `root-${key.slice(0, 16)}.age`);
  }

  /** Present from the first write of genesis until its commit. */
  get genesisMarker(): string {
    return this.at("host/genesis.unfinished");
  }

  /** Empty files, each left by a recovery that met damage, or by an acceptance of a loss that was stopped. Only their names count. */
  recoveryMarkers(): string[] {
    return this.names("host", /^recovered-[0-9a-f]{16}$/);
  }

  newRecoveryMarker(): string {
    return this.at("host", `recovered-${randomBytes(8).toString("hex")}`);
  }

  get quarantine(): string {
    return this.at("quarantine");
  }

  get fileCaches(): string {
    return this.at("file-caches");
  }

  chunkCache(id: DomainId): string {
    return this.at("cache", "chunks", id);
  }

  domainFolder(id: DomainId): string {
    return this.at("domains", id);
  }

  mirrorFolder(id: DomainId): string {
    return this.at("mirrors", id);
  }

  mirrorIds(): DomainId[] {
    return this.names("mirrors", /^[0-9a-f]{64}$/) as DomainId[];
  }

  /** The names in one of the home's folders that match `pattern`, which leaves out litter. */
  names(folder: string, pattern: RegExp): string[] {
    return namesIn(this.at(folder))
      .filter((name) => pattern.test(name))
      .sort();
  }

  domainIds(): DomainId[] {
    return this.names("domains", /^[0-9a-f]{64}$/) as DomainId[];
  }

  /** The paths of the files whose names match, and of those of which only the parity is left. */
  keptFiles(folder: string, pattern: RegExp): string[] {
    const names = this.names(folder, /^(?!.*\.par\.next$)/).map((name) => name.replace(/\.par$/, ""));
    return [...new Set(names)]
      .filter((name) => pattern.test(name))
      .map((name) => this.at(folder, name))
      .filter((path) => !this.movedTo(path));
  }

  /** Where a root's file is now, if it has left `path`. Release 0.1.0 moves one and leaves its parity behind. */
  movedTo(path: string): string | undefined {
    if (!basename(path).startsWith("root-") || exists(path)) return undefined;
    return ROOT_FOLDERS.map((folder) => this.at(folder, basename(path))).find(exists);
  }

  vaultFiles(): string[] {
    return this.keptFiles(VAULT_FOLDER, /^[a-z].*\.age$/);
  }
}
