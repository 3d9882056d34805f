/** The single binary, beside tools that we did not write. */
import { execFileSync, spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { parse } from "yaml";
import { signerFromSeed } from "../../core/crypto/seed-signer.ts";
import { hostScene, PASSPHRASE, Scene } from "../support/cli.ts";

const ROOT = join(import.meta.dirname, "../..");
const tool = (scene, ...command) =>
  execFileSync(command[0], command.slice(1), { cwd: scene.dir, encoding: "utf8" });

describe("dist/asl", () => {
  it("takes a real folder there and back, with no Node to be found", () => {
    const scene = new Scene();
    scene.program = [join(ROOT, "dist/asl")];
    const alone = { env: { PATH: "/nowhere", ASL_CONFIG: "" } };
    const folder = join(ROOT, "node_modules/yaml");
    tool(scene, "age-keygen", "-o", "me.key");
    const recipient = tool(scene, "age-keygen", "-y", "me.key").trim();
    scene.ok("--home host genesis --name Example --yes", alone);
    scene.ok("--home host trust export trust.yaml", alone);
    scene.ok(
      ["request", "rescue", folder, ...`--trust trust.yaml --to usb --recipient ${recipient}`.split(" ")],
      alone,
    );
    scene.ok("--home host process usb --yes", alone);
    scene.remove("host");
    expect(scene.ok("verify usb --trust trust.yaml", alone).valid).toBe(true);
    scene.ok("restore usb out --trust trust.yaml --identity me.key", alone);
    expect(tool(scene, "diff", "-r", "--no-dereference", folder, "out")).toBe("");
  });

  it("gives a result or an error code under a cap on address space", () => {
    const outcomes = [1300, 1500, 1700, 2000, 2400].map((mebibytes) => {
      const scene = hostScene();
      scene.write({ "papers/film": randomBytes(20_000_000) });
      const capped = `ulimit -c 0 -v ${mebibytes * 1024}; exec "$0" "$@"`;
      scene.program = ["bash", "-c", capped, join(ROOT, "dist/asl")];
      const { status, stdout } = scene.run("--json --home host rescue papers --yes");
      return `${status} ${JSON.parse(stdout).error?.code}`;
    });
    expect(new Set(outcomes)).toEqual(new Set(["1 system.no-memory", "0 undefined"]));
  });
});

describe("age", () => {
  /** age asks for a passphrase on its terminal only, which `script` provides. */
  const openVault = (scene, path) => {
    const input = `${PASSPHRASE}\n`;
    const { status, stdout } = spawnSync("script", ["-qec", `age -d -o opened ${path}`, "/dev/null"], {
      cwd: scene.dir,
      input,
    });
    expect(status, `${stdout}`).toBe(0);
    const opened = parse(scene.read("opened"), { schema: "failsafe" });
    scene.remove("opened");
    return opened;
  };
  const keyOfSeed = (seed) => signerFromSeed(Buffer.from(seed, "hex")).publicKey;

  it("opens what a post-quantum host is sent and sends, from version 1.3", () => {
    const bin = process.env.ASL_AGE_BIN ?? join(ROOT, ".cache/age/bin");
    const scene = new Scene();
    scene.write({ "papers/deed.txt": "a deed\n" });
    scene.ok("--home host genesis --name Example --pq --yes");
    scene.ok("--home host trust export trust.yaml");
    tool(scene, join(bin, "age-keygen"), "-pq", "-o", "me.key");
    const recipient = tool(scene, join(bin, "age-keygen"), "-y", "me.key").trim();
    scene.ok(`request rescue papers --trust trust.yaml --to usb --recipient ${recipient}`);
    scene.ok("--home host process usb --yes");
    scene.ok("restore usb out --trust trust.yaml --identity me.key");
    const { domains } = openVault(scene, "host/host/vault/operator.age");
    scene.write({ "host.key": domains.flatMap(({ identities }) => identities).join("\n") });
    for (const [folder, key] of Object.entries({ REQUEST: "host.key", RESPONSE: "me.key" })) {
      const header = scene.files(`usb/${folder}`).find((path) => path.endsWith(".age"));
      expect(tool(scene, join(bin, "age"), "-d", "-i", key, header)).toContain("asl.parcel");
    }
  });

  it("opens the vaults, which hold the keys that the trust file names", () => {
    const scene = hostScene();
    const { chain } = parse(scene.read("trust.yaml"), { schema: "failsafe" });
    const [operator, root] = scene
      .files("host/host/vault")
      .filter((path) => path.endsWith(".age"))
      .map((path) => openVault(scene, path));
    expect([keyOfSeed(root.seed)]).toEqual(chain.root_sets[0].body.keys);
    expect(operator.domains.map(({ root_keys: [seed] }) => keyOfSeed(seed))).toContain(
      chain.dams[0].body.root_key,
    );
  });

  it("reads the identity that `asl keygen` writes", () => {
    const scene = hostScene();
    expect(tool(scene, "age-keygen", "-y", "me.key").trim()).toBe(scene.recipient);
  });
});

describe("GNU tar", () => {
  it("makes a medium that the host answers, and unpacks the response", () => {
    const scene = hostScene();
    scene.ok(`request rescue papers --trust trust.yaml --to usb --recipient ${scene.recipient}`);
    scene.write({ "usb/holiday.jpg": "not ours" });
    tool(scene, "tar", "cf", "usb.tar", "usb");
    scene.remove("usb");
    scene.ok("--home host process usb.tar --yes");
    tool(scene, "tar", "xf", "usb.tar");
    expect(scene.read("usb/holiday.jpg")).toBe("not ours");
    scene.ok("verify usb --trust trust.yaml --against papers");
  });

  it("makes media with a link or an escaping path, which are refused", () => {
    const scene = hostScene();
    scene.ok("request rescue papers --trust trust.yaml --to usb");
    tool(scene, "tar", "cPf", "escape.tar", "-C", "usb", "REQUEST", "../passphrase");
    scene.refuses("--home host process escape.tar --yes", 4, "medium.path-escapes");
    symlinkSync("/etc/hostname", scene.path("usb/REQUEST/link"));
    tool(scene, "tar", "cf", "link.tar", "-C", "usb", ".");
    scene.refuses("--home host process link.tar --yes", 4, "medium.not-a-file");
  });
});
