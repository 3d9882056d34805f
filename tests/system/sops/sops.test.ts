/** SOPS files against the real sops, both ways. ASL_SOPS_CASES sets how many documents of each format are tried. */
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, expect, it } from "vitest";
import { encryptSops, formatOfName, openSops, readSops } from "../../../bundles/sops/file.ts";
import { identity, recipient } from "../../unit/sops/keys.ts";
import { documents } from "./documents.ts";

const SOPS = process.env.ASL_SOPS ?? join(import.meta.dirname, "../../../.cache/sops/bin/sops");
const CASES = Number(process.env.ASL_SOPS_CASES ?? 18);
const RULES = [[], [], ["--encrypted-regex", "[0-4]$"], ["--mac-only-encrypted"]];
const COMMENT_RULES = [
  ["--encrypted-comment-regex", "mark"],
  ["--unencrypted-comment-regex", "mark"],
];

const folder = fs.mkdtempSync(join(tmpdir(), "asl-sops-"));
afterAll(() => fs.rmSync(folder, { recursive: true }));

/** Undefined if sops fails or warns. */
function sops(name, text, ...args) {
  fs.writeFileSync(join(folder, name), text);
  const env = { SOPS_AGE_KEY: identity, SOPS_DISABLE_VERSION_CHECK: "1", HOME: folder };
  const { status, stdout, stderr, error } = spawnSync(SOPS, [...args, name], {
    cwd: folder,
    env,
    encoding: "utf8",
  });
  if (error) throw error;
  return status === 0 && stderr === "" ? stdout : undefined;
}

const commentsIn = (text) => (text.match(/c\d+c/g) ?? []).sort();
const decrypt = (name, text) => openSops(readSops(Buffer.from(text), name), name, [identity]);
/** Of the first document. */
const valuesIn = (name, encrypted) =>
  JSON.parse(sops(name, encrypted, "--decrypt", "--output-type", "json") ?? "null");
const firstOf = (value) => (Array.isArray(value) ? value[0] : value);

it("reads U+2028 and U+2029 in a block as sops does", async () => {
  const pieces = ["x", " y", "\n", "\u2028", "\u2029"];
  const texts = [1, 2, 3].reduce((all) => all.flatMap((one) => pieces.map((next) => one + next)), pieces);
  const blocks = texts.filter((text) => text.includes("\n"));
  const plain = { top_unencrypted: Object.fromEntries(blocks.map((text, at) => [`k${at}`, text])) };
  plain.listed_unencrypted = blocks
    .filter((text) => text[0] === "x")
    .flatMap((text) => [text, { a: text, b: "c\u2028d" }]);
  const encrypted = sops(
    "a.json",
    JSON.stringify(plain),
    "--encrypt",
    "--age",
    recipient,
    "--output-type",
    "yaml",
  );
  expect(encrypted).toMatch(/: \|\n +x\u2028 +x\n/);
  expect(valuesIn("a.yaml", encrypted)).toEqual(plain);
  expect((await decrypt("a.yaml", encrypted)).value).toEqual(plain);
});

describe.each(["yaml", "json", "env", "ini"])("%s", (ending) => {
  const name = `secrets.${ending}`;
  const rules = ending === "yaml" ? [...RULES, ...COMMENT_RULES] : RULES;

  it("opens what sops wrote and can open, with the same values and comments", async () => {
    let compared = 0;
    for (let seed = 1; seed <= CASES; seed++) {
      const plain = documents(seed)[ending]();
      const encrypted = sops(name, plain, "--encrypt", "--age", recipient, ...rules[seed % rules.length]);
      const theirs = encrypted && sops(name, encrypted, "--decrypt");
      if (!theirs) continue;
      compared++;
      const about = `seed ${seed}:\n${plain}`;
      const ours = await decrypt(name, encrypted).catch((cause) => {
        throw new Error(about, { cause });
      });
      expect.soft(ours.warnings, about).toEqual([]);
      expect.soft(firstOf(ours.value), about).toEqual(valuesIn(name, encrypted));
      expect.soft(commentsIn(ours.text), about).toEqual(expect.arrayContaining(commentsIn(theirs)));
    }
    expect(compared).toBeGreaterThan(CASES / 2);
  });

  it("writes what sops opens, with the values that sops finds itself and every comment", async () => {
    for (let seed = 1; seed <= CASES; seed++) {
      const plain = documents(-seed)[ending]();
      const about = `seed ${-seed}:\n${plain}`;
      const options = { format: formatOfName(name), recipients: [recipient], now: "2030-01-31T12:00:00Z" };
      const encrypted = await encryptSops(Buffer.from(plain), name, options).catch((error) => error);
      const own = sops(name, plain, "--encrypt", "--age", recipient);
      if (encrypted instanceof Error) {
        expect.soft(own && encrypted, about).toBeUndefined();
        continue;
      }
      const [theirs, ours] = [sops(name, encrypted, "--decrypt"), await decrypt(name, encrypted)];
      expect.soft(theirs && commentsIn(theirs), about).toEqual(commentsIn(plain));
      expect.soft(commentsIn(ours.text), about).toEqual(commentsIn(plain));
      const values = valuesIn(name, encrypted);
      expect.soft(values, about).toEqual((own && valuesIn(name, own)) ?? firstOf(ours.value));
      // What `asl` decrypts to is the same document to sops.
      const again = sops(name, ours.text, "--encrypt", "--age", recipient);
      expect.soft((again && valuesIn(name, again)) ?? values, about).toEqual(values);
    }
  });
});
