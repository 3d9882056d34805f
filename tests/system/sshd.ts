/** A real sshd on a free port of the loopback address. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync } from "node:fs";
import { freePort } from "./free-port.ts";

/** `use` gets the port, and the server ends with it. Its log is the scene's sshd.log. */
export async function withSshd(scene, settings, use) {
  const port = await freePort();
  const fixed = [
    `ListenAddress 127.0.0.1:${port}`,
    "PidFile none",
    "StrictModes no",
    "AuthorizedKeysFile none",
    "AuthenticationMethods publickey",
  ];
  scene.write({ sshd_config: [...fixed, ...settings, ""].join("\n"), "sshd.log": "" });
  // As root, sshd does not start without the folder that its service would have made.
  if (process.getuid() === 0) mkdirSync("/run/sshd", { recursive: true, mode: 0o755 });
  const sshd = spawn("/usr/sbin/sshd", ["-D", "-f", scene.path("sshd_config"), "-E", scene.path("sshd.log")]);
  const ended = once(sshd, "exit");
  try {
    while (!scene.read("sshd.log").includes("Server listening")) {
      if (sshd.exitCode !== null) throw new Error(`sshd did not start: ${scene.read("sshd.log")}`);
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
    await use(port);
  } finally {
    sshd.kill();
    await ended;
  }
}
