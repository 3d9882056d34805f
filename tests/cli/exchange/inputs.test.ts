/** Keys, passphrases and times as people give them. */
import { expect, it } from "vitest";
import { sshKeyLine } from "../../../core/issuance/ssh/public-key.ts";
import { hostScene, Scene } from "../../support/cli.ts";
import { newSshKey } from "../../support/ssh.ts";

const ASK = "request rescue papers --trust trust.yaml --to usb";

it("restores with a post-quantum key among lines that are no key, and warns of a classic one beside it", () => {
  const scene = hostScene();
  scene.write({ "papers/deed.txt": "a deed\n" });
  const [pq, classic] = ["pq.key --pq", "classic.key"].map((args) => scene.ok(`keygen ${args}`).recipient);
  expect(pq).toMatch(/^age1pq1/);
  expect(scene.run(`${ASK} --recipient ${pq} --recipient ${classic}`).stderr).toContain("quantum");
  const { stdout, stderr } = scene.run("--home host process usb --yes");
  expect(stdout + stderr).toContain("quantum");

  const others = `Public key: ${classic}\nAGE-PLUGIN-YUBIKEY-1ABC\n`;
  scene.write({
    others,
    all: others + scene.read("pq.key"),
    damaged: scene.read("pq.key") + scene.read("classic.key").slice(0, -2),
  });
  const restore = "restore usb out --trust trust.yaml --identity";
  scene.refuses(`${restore} others`, 6, "identity.unsupported");
  scene.refuses(`${restore} damaged`, 6, "identity.malformed");
  scene.ok(`${restore} all`);
  expect(scene.read("out/deed.txt")).toBe("a deed\n");
});

it("names an SSH key that is given as a recipient or an identity", () => {
  const scene = hostScene();
  const line = sshKeyLine(newSshKey());
  scene.write({
    "id.pub": `${line}\n`,
    id: "-----BEGIN OPENSSH PRIVATE KEY-----\n",
    sealed: "age-encryption.org/v1\n\0",
  });
  for (const given of [line, "id.pub"])
    expect(scene.refuses([...ASK.split(" "), "--recipient", given], 2, "usage.wrong").message).toContain(
      "is an SSH key",
    );
  scene.ok(`${ASK} --recipient ${scene.recipient}`);
  scene.ok("--home host process usb --yes");
  const restore = "restore usb out --trust trust.yaml --identity";
  for (const [file, cause] of Object.entries({ "id.pub": "SSH", id: "SSH", sealed: "is itself encrypted" }))
    expect(scene.refuses(`${restore} ${file}`, 6, "identity.unsupported").message).toContain(cause);
});

it("makes no request that can never run", () => {
  const scene = hostScene();
  scene.write({ "papers/deed.txt": "a deed\n" });
  for (const window of ["--valid-until 2020-01-01", "--valid-from 2090-02-01 --valid-until 2090-01-01"])
    scene.refuses(`${ASK} ${window}`, 5, "request.expired");
});

it("warns once of a weak passphrase in a file, and of its other lines", () => {
  const scene = new Scene();
  scene.write({ two: "ab\ncopper walnut ladder orbit meadow\n" });
  const { stderr } = scene.run("--home host --passphrase-file two genesis --name Example --yes");
  expect(stderr.match(/It is weak|Only the first line/g)).toEqual(["It is weak", "Only the first line"]);
});
