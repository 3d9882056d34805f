import { asAslError } from "../../../core/errors.ts";
import { normalisePassphrase } from "../../../core/host/keys/passphrases.ts";
import type { Dialog } from "../screens/dialog.ts";

/** Asks for a disk's passphrase until `unlock` takes it. */
export async function unlocking<T>(
  ui: Dialog,
  path: string,
  unlock: (typed: string) => Promise<T>,
  secret = "Passphrase",
): Promise<T> {
  for (
    let problem: string | undefined;
    ;
    problem = "That does not open it. Check Caps Lock and the keyboard layout."
  ) {
    const typed = await ui.secret({
      prompt: `${secret} for the disk ${path}`,
      problem,
      parse: (text) => text,
    });
    // Other programs set a passphrase exactly as it was typed, and the console normalises it.
    for (const spelling of new Set([typed, normalisePassphrase(typed)])) {
      try {
        return await ui.working(`Unlocking ${path}`, () => unlock(spelling), { finishes: true });
      } catch (error) {
        if (asAslError(error).code !== "device.passphrase") throw error;
      }
    }
  }
}
