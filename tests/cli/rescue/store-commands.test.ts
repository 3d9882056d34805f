import { createHash, randomBytes } from "node:crypto";
import { describe, expect, it } from "vitest";
import { takeLock } from "../../../core/store/disk/lock.ts";
import { hostScene } from "../../support/cli.ts";

const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

describe("put and get", () => {
  it("name an artifact by its SHA-256, once, and read it at any snapshot that holds it", () => {
    const scene = hostScene();
    const large = randomBytes(5_000_000);
    scene.write({ large, empty: "" });
    expect(scene.run("--home host put large").stdout).toBe(`${sha256(large)}\n`);
    const before = scene.state();
    expect(scene.ok("--home host put -", { input: large })).toMatchObject({
      key: sha256(large),
      added: false,
    });
    expect(scene.run(`--home host get ${sha256(large)}`).bytes.equals(large)).toBe(true);
    expect(scene.state()).toEqual(before);

    const { key } = scene.ok("--home host put empty");
    expect(scene.ok("--home host snapshots").snapshots.map(({ number }) => number)).toEqual([1, 2, 3]);
    scene.refuses(`--home host get ${key} --snapshot 2`, 1, "artifact.not-found");
    scene.ok(`--home host get ${sha256(large)} --snapshot 2 --output again`);
    expect(scene.bytes("again").equals(large)).toBe(true);
    expect(scene.ok("--home host ls").artifacts.map((one) => one.key)).toEqual(
      expect.arrayContaining([key, sha256(large)]),
    );
  });

  it("do not exit 0 when stdin is a folder, or the file gets another name", () => {
    const scene = hostScene();
    const { key } = scene.ok("--home host put papers/deed.txt");
    const { problems } = scene.ok(`--home host get ${key} --output ${"x".repeat(300)}`, { exit: 3 });
    expect(problems).toHaveLength(1);
    scene.refuses(`--home host get ${key} --output new/`, 2, "io.is-a-folder");
    scene.refuses("--home host rescue papers --receipt new/ --yes", 2, "io.is-a-folder");
    scene.program = ["sh", "-c", '"$@" < papers', "sh", ...scene.program];
    scene.refuses("--home host put -", 2, "io.is-a-folder");
  });

  it("fail if stdout is a file that takes only a part of the last write", () => {
    const scene = hostScene();
    scene.write({ long: randomBytes(5000) });
    const { key } = scene.ok("--home host put long");
    scene.program = ["sh", "-c", 'ulimit -f 1; "$@" > copy', "sh", ...scene.program];
    const { status, stderr } = scene.run(`--home host get ${key}`);
    expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringMatching(/^error: .*\[io\./) });
  });

  it("read the authority's own domain with no passphrase", () => {
    const scene = hostScene();
    const locked = { env: { ASL_PASSPHRASE_FILE: "" } };
    const [{ key }] = scene.ok("--home host receipts", locked).receipts;
    expect(sha256(scene.run(`--home host get ${key} --domain authority`, locked).bytes)).toBe(key);
    expect(scene.ok("--home host log --domain authority", locked).records.at(-1).type).toBe(0x20);
    scene.refuses("--home host ls", 6, "passphrase.missing", locked);
    scene.refuses("--home host rescue papers --domain authority --yes", 5, "domain.not-encrypted");
  });
});

describe("a local rescue", () => {
  it("comes back by its receipt, and from a RESPONSE", () => {
    const scene = hostScene();
    const { receipt } = scene.ok(
      `--home host rescue papers --receipt papers.per --to usb --recipient ${scene.recipient} --yes`,
    );
    expect(scene.ok("verify papers.per --trust trust.yaml --against papers").receipt).toBe(receipt);
    scene.ok("--home host restore papers.per a");
    scene.ok(`--home host restore ${receipt.slice(0, 8)} b`);
    scene.ok("restore usb c --trust trust.yaml --identity me.key");
    for (const copy of "abc")
      expect(scene.read(`${copy}/letters/1974.txt`)).toBe(scene.read("papers/letters/1974.txt"));
    scene.refuses("--home host rescue papers --receipt papers.per --yes", 5, "file.exists");
  });

  it("waits for no other writer, and lets readers in", () => {
    const scene = hostScene();
    const lock = takeLock(scene.path("host"));
    try {
      scene.refuses("--home host rescue papers --yes", 7, "home.in-use");
      expect(scene.ok("--home host status").state).toBe("rooted");
    } finally {
      lock.release();
    }
    scene.ok("--home host rescue papers --yes");
  });
});

describe("the audit", () => {
  it.each(["blocks", "index", "log", "snapshots"])("names a changed file under %s", (part) => {
    const scene = hostScene();
    scene.ok("--home host rescue papers --yes");
    const clean = scene.ok("--home host audit");
    expect(clean).toMatchObject({ findings: [], counts: { domains: 2, receipts: 2 } });
    const [file] = scene.files(`host/domains/${scene.ok("--home host domain show personal").id}/${part}`);
    scene.flip(file);
    const { error, findings } = scene.ok("--home host audit", { exit: 4 });
    expect(error.code).toBe("audit.damage");
    expect(JSON.stringify(findings)).toContain(file.split("/").at(-1));
  });
});
