/** What governs a home's keys, as a text that differs once any of it has changed. */
import { keyOf } from "../../../verify/crypto/hash.ts";
import { readableOr } from "../../store/format/findings.ts";
import { CUSTODY_FOLDER, VAULT_FOLDER, type Home } from "../home/home.ts";
import { inspectHomeFile } from "../home/kept-files.ts";
import { pendingFile } from "../records/pending.ts";
import type { Registry } from "../records/registry.ts";

/**
 * Roots count by name, since opening one can finish a change of its passphrase. Other commits are left to the writer
 * of their domain, so that commands on different domains do not stop each other. `registry` is absent if none opens.
 */
export function keyState(home: Home, registry: Registry | undefined): string {
  const contents = [home.operatorVault, pendingFile(home)].map((path) =>
    readableOr(() => keyOf(inspectHomeFile(path).bytes ?? "")),
  );
  const roots = [VAULT_FOLDER, CUSTODY_FOLDER].map((folder) =>
    readableOr(() => home.keptFiles(folder, /^root-[0-9a-f]{16}\.(age|token)$/)),
  );
  const domains = registry?.domains.map(({ id, state, chain }) => [
    id,
    state,
    chain.dams.length,
    chain.rootSets.length,
  ]);
  return JSON.stringify([contents, roots, domains]);
}
