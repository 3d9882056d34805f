/** What every flow works with. */
import { Session } from "../../../ceremonies/frame/session.ts";
import type { Clock } from "../../../core/host/home/clock.ts";
import type { Config } from "../../../core/host/home/config.ts";
import type { Home } from "../../../core/host/home/home.ts";
import type { Registry } from "../../../core/host/records/registry.ts";
import type { Dialog } from "../screens/dialog.ts";
import type { Block } from "../screens/lines.ts";
import type { Machine } from "./machine.ts";
import { ScreenPassphrases } from "./passphrases.ts";

export interface ConsoleContext {
  ui: Dialog;
  home: Home;
  config: Config;
  clock: Clock;
  machine: Machine;
  /** The home and the media are throwaway ones. */
  rehearsal: boolean;
  /** In a rehearsal, the home that knows which disks were really rescued from. */
  realHome?: Home;
  /** During a genesis whose operator chose one passphrase for the disk and the vault. */
  vaultPassphrase?: string;
  /** What came of the last action. The home screen shows it. */
  notice?: Block[];
  /** What the running action has reported outside a review. Its reviews and its end screen show it. */
  warnings: string[];
  /** What came of each ceremony, printed when the console closes. */
  record: string[];
}

/** Keys and passphrases last as long as `use`, and no longer. */
export async function withSession<T>(
  context: ConsoleContext,
  use: (session: Session) => T | Promise<T>,
): Promise<T> {
  const passphrases = new ScreenPassphrases(context);
  const session = new Session({ ...context, passphrases, progress: context.ui.progress });
  try {
    return await use(session);
  } finally {
    session.close();
    passphrases.forget();
  }
}

/** Reads public state, which needs no passphrase. */
export const fromHome = <T>(
  context: ConsoleContext,
  read: (registry: Registry) => T | Promise<T>,
): Promise<T> => withSession(context, (session) => read(session.read()));
