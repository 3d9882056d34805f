/** Nobody else must upgrade: today's binary and that of release 0.1.0 work on each other's files. */
import { randomBytes } from "node:crypto";
import { describe, expect, it } from "vitest";
import { keyOf } from "../../verify/crypto/hash.ts";
import { admit, prepared, Scene } from "../support/cli.ts";
import { NEW, OLD, runBy } from "./old-release.ts";

const H = "--home host";
const TRUST = "--trust trust.yaml";
const SHARES = "--share shares/share-1-of-3.txt --share shares/share-3-of-3.txt";

/** A host that `binary` has made, with one rescue. The photo is too large for a whole copy as its parity. */
const hostBy = (binary) =>
  prepared(() => {
    const scene = new Scene();
    const asl = runBy(binary, scene);
    scene.write({
      "papers/deed.txt": "the only copy of the deed\n",
      "papers/letters/1974.txt": "a letter\n",
      "papers/photo": randomBytes(300_000),
      "brief.yaml": "retention: { min_snapshot_retention: 1 }\n",
    });
    asl.ok(`${H} genesis --name Example --policy brief.yaml --yes`);
    asl.ok(`${H} trust export trust.yaml`);
    scene.recipient = asl.ok("keygen me.key").recipient;
    asl.ok(`${H} rescue papers --receipt first.per --yes`);
    return scene;
  });
const [newHost, oldHost] = [hostBy(NEW), hostBy(OLD)];
const both = (scene) => ({ scene, old: runBy(OLD, scene), today: runBy(NEW, scene) });

function expectRestores(asl, command) {
  const contents = (folder) =>
    asl.files(folder).map((path) => [path.slice(folder.length), keyOf(asl.bytes(path))]);
  asl.ok(command);
  expect(contents("out")).toEqual(contents("papers"));
  asl.remove("out");
}

function exchange(requester, host, medium) {
  requester.ok(`request rescue papers ${TRUST} --to ${medium} --recipient ${requester.recipient}`);
  host.ok(`${H} process ${medium} --yes`);
}

const fromResponse = (medium) => `restore ${medium} out ${TRUST} --identity me.key`;

describe("release 0.1.0", () => {
  it("verifies new receipts, trust files and responses, also after rotations", () => {
    const { old, today } = both(newHost());
    admit(today);
    today.ok("--home node rescue papers --receipt node.per --yes");
    exchange(today, today, "usb");
    for (const what of ["principal", "domain", "root"]) today.ok(`${H} rotate ${what} --yes`);
    today.ok(`${H} rescue papers --receipt rotated.per --yes`);
    today.ok(`${H} trust export later.yaml`);
    for (const what of ["first.per", "rotated.per", "usb", "studio-usb"]) {
      const { receipt } = today.ok(`verify ${what} ${TRUST}`);
      for (const trust of ["trust.yaml", "later.yaml"])
        expect(old.ok(`verify ${what} --trust ${trust}`)).toMatchObject({ valid: true, receipt });
    }
    old.ok("verify node.per --trust later.yaml --signer studio --against papers");
    expectRestores(old, fromResponse("usb"));
  });

  it("asks a post-quantum host and verifies it, and changes nothing in its home", () => {
    const { scene, old, today } = both(new Scene());
    scene.write({ "papers/deed.txt": "the only copy of the deed\n" });
    today.ok(`${H} genesis --name Example --pq --yes`);
    today.ok(`${H} trust export trust.yaml`);
    scene.recipient = today.ok("keygen me.key --pq").recipient;
    exchange(old, today, "usb");
    expectRestores(old, fromResponse("usb"));
    for (const command of ["rotate principal", "domain create work", "backup safe"])
      old.refuses(`${H} ${command} --yes`, 4, "format.unknown-version");
  });

  it("refuses a home and a receipt with a P-256 root, and harms neither", () => {
    const { scene, old, today } = both(newHost());
    today.ok(`${H} rotate root --key-type p256 --yes`);
    today.ok(`${H} rescue papers --receipt later.per --yes`);
    old.ok(`verify first.per ${TRUST}`);
    old.refuses(`verify later.per ${TRUST}`, 4, "schema.invalid");
    const before = scene.state();
    for (const command of ["rescue papers", "rotate root", "genesis --name Again", "audit --repair"])
      expect(old.run(`${H} ${command} --yes`).status, command).toBe(4);
    expect(scene.state()).toEqual(before);
    today.ok(`${H} audit`);
  });

  describe.each(["usb", "usb.tar"])("on the medium %s", (medium) => {
    it("restores a new host's response to its request", () => {
      const { old, today } = both(newHost());
      exchange(old, today, medium);
      old.ok(`verify ${medium} ${TRUST} --against papers`);
      expectRestores(old, fromResponse(medium));
    });

    it("takes a plain new request, and today's binary opens its response", () => {
      const { old, today } = both(oldHost());
      exchange(today, old, medium);
      today.ok(`verify ${medium} ${TRUST} --against papers`);
      expectRestores(today, fromResponse(medium));
    });
  });

  it("admits a new node, and is admitted by a new host", () => {
    for (const [scene, host, node] of [
      [oldHost(), OLD, NEW],
      [newHost(), NEW, OLD],
    ]) {
      const applicant = runBy(node, scene);
      applicant.ok("--home node domain create studio");
      applicant.ok(`--home node request admission ${TRUST} --to usb`);
      runBy(host, scene).ok(`${H} process usb --decision full --yes`);
      expect(applicant.ok(`--home node accept usb ${TRUST}`).state).toBe("full");
    }
  });
});

describe("release 0.1.0 on a newer home", () => {
  it("reads it rightly, and changes nothing", () => {
    const { scene, old, today } = both(newHost());
    const keysBy = (asl) => [
      asl.ok(`${H} receipts`).receipts.map(({ key }) => key),
      asl.ok(`${H} ls`).artifacts.map(({ key }) => key),
    ];
    const before = scene.state();
    expect(old.ok(`${H} audit`).findings).toEqual([]);
    expect(keysBy(old)).toEqual(keysBy(today));
    expectRestores(old, `${H} restore first.per out`);
    expect(scene.state()).toEqual(before);
  });

  const CHANGES = {
    "a rescue": (old) => {
      old.write({ "more/will.txt": "a will\n" });
      old.ok(`${H} rescue more --yes`);
    },
    "a change of passphrase": (old) => {
      old.write({ next: "another passphrase\n" });
      old.ok(`${H} passphrase --new-passphrase-file next --yes`);
      old.copy("next", "passphrase");
    },
    rotations: (old) => {
      for (const what of ["principal", "domain", "root"]) old.ok(`${H} rotate ${what} --yes`);
    },
    "a new domain": (old) => old.ok(`${H} domain create archive --yes`),
    gc: (old, today) => {
      old.write({ litter: "litter\n" });
      today.ok(`${H} tombstone ${today.ok(`${H} put litter`).key} --yes`);
      expect(old.ok(`${H} gc --orphans --yes`).blocks).not.toEqual([]);
    },
    "a backup": (old, today) => {
      old.ok(`${H} backup safe --with-data --shares 2-of-3 --shares-to shares --yes`);
      today.ok(`--home rebuilt recover safe ${SHARES} --yes`);
      expect(today.ok("--home rebuilt audit").findings).toEqual([]);
      expectRestores(today, "--home rebuilt restore first.per out");
    },
    "a repair": (old) => old.ok(`${H} audit --repair`),
  };

  it.each(Object.keys(CHANGES))("does no harm by %s", (name) => {
    const { old, today } = both(newHost());
    CHANGES[name](old, today);
    expect(today.ok(`${H} audit`).findings).toEqual([]);
    today.ok(`${H} status`);
    today.ok(`${H} domain create proof --yes`);
    today.ok(`${H} rescue papers --domain proof --receipt last.per --yes`);
    old.ok(`verify last.per ${TRUST}`);
    expectRestores(today, `${H} restore first.per out`);
    // A repair must not undo the change from the parity that the old release left behind.
    expect(today.ok(`${H} audit --repair`)).toMatchObject({ findings: [], warnings: [] });
    expect(old.files("host/host/vault").filter((path) => path.includes("root-"))).toHaveLength(2);
    today.ok(`${H} rotate root --yes`);
  });

  it("reads, collects and repairs shared blocks without harm", () => {
    const { scene, old, today } = both(newHost());
    const film = randomBytes(6 << 20);
    scene.write({ draft: film, "papers/film": Buffer.concat([film, randomBytes(100)]) });
    const draft = today.ok(`${H} put draft`).key;
    const segments = () => scene.files("host").filter((path) => path.endsWith(".seg"));
    const before = segments();
    today.ok(`${H} rescue papers --receipt shared.per --yes`);
    today.ok(`${H} tombstone ${draft} --yes`);
    expect(old.ok(`${H} gc --orphans --yes`).kept).toEqual({ [draft]: "shared_block" });
    expect(old.ok(`${H} audit`).findings).toEqual([]);
    expectRestores(old, `${H} restore shared.per out`);

    const isEncrypted = (path) => scene.bytes(path)[10] === 1;
    for (const path of segments().filter((one) => !before.includes(one) && isEncrypted(one))) {
      scene.remove(path);
      scene.remove(`${path}.par`);
    }
    old.ok(`${H} audit --repair`, { exit: 4 });
    today.ok(`${H} audit --repair`);
    expectRestores(today, `${H} restore shared.per out`);
  });

  it("verifies the receipts of issuing keys, and changes nothing in their home", () => {
    const { old, today } = both(newHost());
    today.ok(`${H} ca create fleet --ssh --out fleet.pub --receipt fleet.per --yes`);
    today.ok(`${H} backup safe --shares 2-of-3 --shares-to shares --yes`);
    today.ok(`${H} trust export trust.yaml`);
    old.ok(`verify fleet.per ${TRUST} --against fleet.pub`);
    for (const command of [
      `${H} rotate root`,
      `${H} passphrase --new-passphrase-file brief.yaml`,
      `${H} backup other`,
      `${H} gc`,
      `${H} recover safe --passphrase-only ${SHARES}`,
      "--home rebuilt recover safe",
    ])
      old.refuses(`${command} --yes`, 4, "format.unknown-version");
  });

  it("verifies the response to a request for a signature, and refuses to answer one", () => {
    const { scene, old, today } = both(newHost());
    scene.write({ app: "a release" });
    today.ok(`request signature app --signer releases ${TRUST} --to signing`);
    old.refuses(`${H} process signing --yes`, 5, "domain.unrecognized");
    today.ok(`${H} signer create releases --yes`);
    today.ok(`${H} process signing --decision full --yes`);
    for (const file of ["app", "signing/RESPONSE/issued/app.sig"])
      old.ok(`verify signing ${TRUST} --against ${file}`);
  });

  it("verifies the receipts of a repacked home, and changes nothing in it", () => {
    const { scene, old, today } = both(newHost());
    scene.write({ "mistake/secret.txt": "a secret\n", "mistake/deed.txt": scene.read("papers/deed.txt") });
    today.ok(`${H} rescue mistake --receipt mistake.per --yes`);
    const { receipt } = today.ok(`${H} forget mistake.per --yes`);
    today.ok(`${H} rotate domain --reencrypt --yes`);
    today.ok(`${H} receipts export ${receipt} forget.per`);
    old.ok(`verify forget.per ${TRUST}`);
    for (const command of ["gc --orphans --yes", "rescue papers --yes"])
      old.refuses(`${H} ${command}`, 4, "format.unknown-version");
    old.refuses(`${H} audit --repair`, 4, "audit.damage");
    today.refuses(`${H} get ${keyOf("a secret\n")}`, 1, "artifact.not-found");
    expect(today.ok(`${H} audit --repair`).findings).toEqual([]);
    expectRestores(today, `${H} restore first.per out`);
  });

  it("recovers its backup", () => {
    const { old, today } = both(newHost());
    today.ok(`${H} backup safe --with-data --yes`);
    old.ok("--home rebuilt recover safe --yes");
    expectRestores(old, "--home rebuilt restore first.per out");
    // It writes no parity, which the inventory in the backup expects.
    const { findings } = today.ok("--home rebuilt audit", { exit: 4 });
    expect(new Set(findings.map(({ code }) => code))).toEqual(new Set(["parity.missing"]));
    expect(today.ok("--home rebuilt audit --repair").findings).toEqual([]);
  });
});

describe("what release 0.1.0 has stored", () => {
  it.each(["", ` ${SHARES}`])("in a backup comes back whole%s", (shares) => {
    const { old, today } = both(oldHost());
    old.ok(`${H} backup safe --with-data --shares 2-of-3 --shares-to shares --yes`);
    today.ok(`--home rebuilt recover safe ${TRUST} --yes${shares}`);
    expect(today.ok("--home rebuilt audit").findings).toEqual([]);
    expectRestores(today, "--home rebuilt restore first.per out");
  });

  it("in a home opens whole, and heals once a repair has protected it", () => {
    const { scene, old, today } = both(oldHost());
    const precious = scene.files("host").filter((path) => /\.(blk|seg|snap|age)$/.test(path));
    const hashes = () => precious.map((path) => keyOf(scene.bytes(path)));
    const before = hashes();
    expect(today.ok(`${H} audit`).warnings.join()).toContain("no parity yet");
    expectRestores(today, `${H} restore first.per out`);
    expect(today.ok(`${H} audit --repair`)).toMatchObject({ findings: [], warnings: [] });
    expect(old.ok(`${H} audit`).findings).toEqual([]);

    for (const path of precious) scene.flip(path);
    expectRestores(today, `${H} restore first.per out`);
    today.ok(`${H} audit`, { exit: 4 });
    today.ok(`${H} audit --repair`);
    expect(hashes()).toEqual(before);
  });
});
