import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { basename } from "node:path";
import { expect, it, vi } from "vitest";
import { isLockClaim } from "../../../core/store/disk/lock.ts";
import { errorOfCommand, genesis, H, run, scene } from "../../unit/keys/scenes.ts";

/** Copies the home before each call that makes a change last, which is what a kill there would leave. */
async function homesAtEachStep(command) {
  const homes = [];
  let copying = false;
  for (const name of ["renameSync", "linkSync", "fsyncSync"]) {
    const real = fs[name];
    vi.spyOn(fs, name).mockImplementation((...args) => {
      if (!copying && (name !== "fsyncSync" || fs.fstatSync(args[0]).isFile())) {
        copying = true;
        homes.push(`killed-${homes.length}`);
        fs.cpSync("host", homes.at(-1), { recursive: true, filter: (path) => !isLockClaim(basename(path)) });
        copying = false;
      }
      return real(...args);
    });
  }
  syncBuiltinESMExports();
  try {
    await run(`${H} ${command}`);
  } finally {
    vi.restoreAllMocks();
    syncBuiltinESMExports();
  }
  return homes;
}

it.each(["rotate domain", "rotate root", "passphrase --new-passphrase-file new-passphrase"])(
  "a kill at any step of %s leaves one passphrase that opens every key in force",
  async (command) => {
    await genesis();
    const outcomes = new Set();
    for (const home of await homesAtEachStep(command)) {
      // Delegating needs the operator vault, the principal and the roots.
      const use = `--home ${home} domain create annex`;
      const error = await errorOfCommand(use);
      if (error) expect(error.code, error.message).toBe("passphrase.wrong");
      if (error) await run(`${use} --passphrase-file new-passphrase`);
      const { receipts } = await run(`--home ${home} trust export ${home}.yaml`);
      scene.copy("trust.yaml", "held.yaml");
      await run(`trust update ${home}.yaml --trust held.yaml`);
      outcomes.add(receipts);
    }
    expect([...outcomes]).toEqual([2, 3]);
  },
);
