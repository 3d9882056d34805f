/** Has the program make one of each kind of file, for the other files here to change. */
import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

export const PROGRAM = join(import.meta.dirname, "../../dist/js/main.js");
/** What that release left behind, for the kinds of file that would take many commands to make. */
const RELEASED = join(import.meta.dirname, "../fixtures/0.2.0");

const RULES = `request_types: [rescue, admission]
limits:
  request_bytes: 10GiB
leases:
  max_duration: 30d
requesters:
  strangers: true
  blocked: ["0123", 1e5]
conditions:
  - name: small
    when: request.bytes > 1000000
    message: too large
`;

const LONG_PROGRAM = `pel_version: 1
pel_program_type: rescue
inputs:
  - { name: deed, path: deed.txt }
  - { name: letters, path: Letters }
operators:
  - { id: kept, op: ingest, from: [letters] }
outputs:
  - { name: archive, from: kept, publish: true }
  - { name: deed-copy, from: deed }
`;

export class Corpus {
  dir = fs.mkdtempSync(join(tmpdir(), "asl-corpus-"));

  constructor() {
    this.write({
      passphrase: "correct horse\n",
      "config.yaml": "scrypt_work_factor: 2\nlimits:\n  request_bytes: 1GiB\n",
      "rules.yaml": RULES,
      "papers/deed.txt": "the deed\n",
      "papers/letters/1974.txt": "a letter\n",
      "plain/REQUEST/pel-program.yaml": LONG_PROGRAM,
      "plain/REQUEST/manifest.yaml": "request_id: 0012e3\ncreated_at: 2020-01-31T12:00:00Z\n",
      "plain/REQUEST/input-artifacts/deed.txt": "the deed\n",
      "plain/REQUEST/input-artifacts/Letters/Caf\u00e9.txt": "a letter\n",
      "secret.yaml": "# a comment\nname: x\nlist: [1, 2.5, true]\nnested:\n  when: 2020-01-01\n",
      // SOPS authenticates a key only through a value below it, so each has one.
      "secret.json": '{"name": "x\\n", "list": [1, 2.5, true], "nested": {"a": -1}}',
    });
    this.ok("--home host genesis --name Example --yes");
    this.ok("--home host trust export trust.yaml");
    this.recipient = JSON.parse(this.ok("keygen me.key --json")).recipient;
    this.ok(`request sign plain --trust trust.yaml --recipient ${this.recipient}`);
    this.ok(
      `request rescue papers --trust trust.yaml --to usb --recipient ${this.recipient} --intent Letters --origin me.example/laptop --field case=17`,
    );
    this.ok("--home host process usb --yes");
  }

  /** Adds a Common with a newcomer, an admission, a DAM draft, a policy, a proof, an export, a sync, and a backup with shares. */
  withCeremonies() {
    this.ok("--home node domain create studio");
    this.ok("--home node witness create town --to town --yes");
    this.ok("--home host witness join town --yes");
    this.ok("--home host courtesy store --common town --to newcomer");
    this.ok("--home node witness review newcomer --yes");
    this.ok("--home host fork --domain personal --yes");
    this.ok("--home node request admission --trust trust.yaml --to admission --courtesy 7d --storage 1GiB");
    this.ok("--home host process admission --decision courtesy --yes");
    this.ok("--home node dam new dam.yaml");
    const { key } = JSON.parse(this.ok("--home host put papers/deed.txt --yes --json"));
    this.ok(`--home host publish ${key} --yes`);
    this.ok(`--home host proof make ${key} deed.proof`);
    this.ok("--home host export --to export --yes");
    this.ok("--home host backup backup --shares 2-of-3 --shares-to shares --yes");
    this.ok("--home node sync join --join");
    fs.cpSync(this.path("join"), this.path("sync"), { recursive: true });
    this.ok("--home host sync sync --add --yes");
    this.write({ "policy.yaml": this.ok("--home host policy show") });
    this.ok("--home host trust export trust.yaml");
    return this;
  }

  /** Copies a file or folder of `RELEASED`, and gives the copy's path. */
  released(name, to = `released/${name}`) {
    fs.cpSync(join(RELEASED, name), this.path(to), { recursive: true });
    return to;
  }

  path = (...parts) => join(this.dir, ...parts);
  bytes = (path) => fs.readFileSync(this.path(path));

  write(files) {
    for (const [path, contents] of Object.entries(files)) {
      fs.mkdirSync(dirname(this.path(path)), { recursive: true });
      fs.writeFileSync(this.path(path), contents);
    }
  }

  /** Each file below a folder, by its path from there. */
  files(folder) {
    const paths = fs.readdirSync(this.path(folder), { recursive: true, encoding: "utf8" }).sort();
    const files = paths.filter((path) => fs.statSync(this.path(folder, path)).isFile());
    return new Map(files.map((path) => [path, this.bytes(join(folder, path))]));
  }

  run(command, [program, ...flags] = [process.execPath]) {
    const env = {
      PATH: process.env.PATH,
      HOME: this.path("no-home"),
      ASL_CONFIG: "config.yaml",
      ASL_PASSPHRASE_FILE: "passphrase",
    };
    const args = [...flags, PROGRAM, ...command.split(" ")];
    return spawnSync(program, args, { cwd: this.dir, env, encoding: "utf8" });
  }

  ok(command) {
    const { status, stdout, stderr } = this.run(command);
    if (status !== 0) throw new Error(`asl ${command}: ${stderr}`);
    return stdout;
  }

  remove() {
    fs.rmSync(this.dir, { recursive: true });
  }
}
