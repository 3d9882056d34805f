import { expect, test } from "vitest";
import { PROGRAM } from "../../support/cli.ts";
import { backedUpScene, given, share } from "../../cli/backup/scenes.ts";

/** Kills the program in place of its nth rename or link whose new name matches: each is a point where the disk changes for good. */
const KILLER = `
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
let left = Number(process.env.KILL_AT);
for (const name of ["renameSync", "linkSync"]) {
  const real = fs[name];
  fs[name] = (from, to) => {
    if (new RegExp(process.env.KILL_ON).test(to) && left-- === 0) process.kill(process.pid, "SIGKILL");
    return real(from, to);
  };
}
syncBuiltinESMExports();
`;

/** Gives the scene as each kill leaves it. */
function* killed(command, names) {
  for (let at = 0; ; at++) {
    const scene = backedUpScene();
    scene.write({ "killer.mjs": KILLER });
    scene.program = [process.execPath, "--import", scene.path("killer.mjs"), PROGRAM];
    const { status } = scene.run(command, { env: { KILL_AT: `${at}`, KILL_ON: names } });
    scene.program = [process.execPath, PROGRAM];
    if (status !== null) {
      expect({ status, wasKilled: at > 1 }).toEqual({ status: 0, wasKilled: true });
      return;
    }
    yield scene;
  }
}

test("a killed reissue leaves in force a set that somebody holds, and no half of a backup", () => {
  const command = "--home host backup other --shares 3-of-5 --shares-to reissued --yes";
  for (const scene of killed(command, String.raw`share-5|\.snap$|backup\.sig|BACKUP$|last-backup`)) {
    if (scene.has("other/BACKUP")) scene.ok("recover other --drill");
    const { identifier } = scene.ok("--home host backup other --yes").shares;
    const folder = scene.read(share(1)).includes(` ${identifier},`) ? "shares" : "reissued";
    scene.ok(`recover other --drill ${[3, 4, 5].map((one) => `--share ${share(one, folder)}`).join(" ")}`);
  }
}, 300_000);

test("a killed recovery leaves a virgin home, in which it runs again", () => {
  const command = `--home again --passphrase-file new recover usb ${given(1, 2, 3)} --yes`;
  for (const scene of killed(command, String.raw`operator\.age|\.snap$|again/(host|domains)$`)) {
    expect(scene.ok("--home again status").state).toBe("virgin");
    expect(scene.ok(command).state).toBe("rooted");
  }
}, 300_000);

test("a killed --passphrase-only is finished by running it again", () => {
  const host = "--home host --passphrase-file new";
  const command = `${host} recover usb --passphrase-only ${given(1, 2, 3)} --yes`;
  for (const scene of killed(command, String.raw`\.age$|\.snap$`)) {
    scene.ok(command);
    scene.ok(`${host} domain create annex --yes`);
  }
}, 300_000);
