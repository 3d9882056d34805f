import { decryptSops } from "sops-age";
import { expect, it } from "vitest";
import { prepared, Scene } from "../support/cli.ts";
import { describeVectors, readVector, vectorPath } from "../support/vectors.ts";

const PLAIN = "# a note\ndatabase:\n    password: hunter2\n    port: 5432\n";
const VALUE = { database: { password: "hunter2", port: 5432 } };

const sealedScene = prepared(() => {
  const scene = new Scene();
  scene.recipient = scene.ok("keygen me.key").recipient;
  scene.write({ "plain.yaml": PLAIN });
  scene.write({ "sealed.yaml": scene.run(`sops encrypt plain.yaml --recipient ${scene.recipient}`).stdout });
  return scene;
});

it("encrypts to stdout, and decrypts to the same text or to just the JSON document", async () => {
  const scene = sealedScene();
  const secretKey = /AGE-SECRET-KEY-\w+/.exec(scene.read("me.key"))[0];
  expect(scene.read("sealed.yaml")).not.toContain("hunter2");
  expect(await decryptSops(scene.read("sealed.yaml"), { fileType: "yaml", secretKey })).toEqual(VALUE);
  expect(scene.run("sops decrypt sealed.yaml --identity me.key").stdout).toBe(PLAIN);
  expect(scene.ok("sops decrypt sealed.yaml", { env: { SOPS_AGE_KEY_FILE: "me.key" } })).toEqual(VALUE);
});

it("carries any other file whole, and overwrites nothing", () => {
  const scene = sealedScene();
  scene.write({ "key.der": Buffer.of(0, 200, 13, 10) });
  scene.ok("sops encrypt key.der --output key.sops", { env: { SOPS_AGE_RECIPIENTS: scene.recipient } });
  expect(scene.run("sops decrypt key.sops --identity me.key").bytes).toEqual(scene.bytes("key.der"));
  expect(scene.run("sops decrypt key.sops --identity me.key --output plain.yaml").stderr).toContain("exists");
  expect(scene.read("plain.yaml")).toBe(PLAIN);
});

it("tells a missing key from a changed file", () => {
  const scene = sealedScene();
  scene.refuses("sops encrypt plain.yaml", 2, "sops.no-recipient");
  scene.refuses("sops decrypt sealed.yaml", 6, "sops.no-identity");
  scene.edit("sealed.yaml", (text) => text.replace(/ +port:.*\n/, ""));
  scene.refuses("sops decrypt sealed.yaml --identity me.key", 4, "sops.mac-mismatch");
});

describeVectors("sops", () => {
  it("decrypts a file that sops wrote", () => {
    const [{ file, identity, expected }] = JSON.parse(readVector("sops", "manifest.json"));
    const command = ["sops", "decrypt", vectorPath("sops", file), "--identity", vectorPath("sops", identity)];
    expect(new Scene().ok(command)).toEqual(expected);
  });
});
