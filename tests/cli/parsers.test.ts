import * as fs from "node:fs";
import { basename } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { readRulesFile, rulesWarnings } from "../../ceremonies/authority/update-rules.ts";
import { readReceiptAt } from "../../ceremonies/frame/verify.ts";
import { errorOf } from "../../core/errors.ts";
import { Corpus } from "../fuzz/corpus.ts";
import { PAST_LIMITS, refusalOf } from "../fuzz/limits/past-limits.ts";
import { runTarget } from "../fuzz/run-target.ts";
import { allTargets } from "../fuzz/targets.ts";
import { writtenFiles } from "../fuzz/written-files.ts";

const corpus = new Corpus().withCeremonies();
afterAll(() => corpus.remove());

test.each((await allTargets(corpus)).map((target) => [target.name, target]))(
  "%s, when changed, gives the right value or a typed error",
  async (_, target) => expect((await runTarget(target, 50, "ci")).failures).toEqual([]),
);

test.each(PAST_LIMITS.filter(([, , , slow]) => !slow))("%s is refused as %s", async (_, code, make) => {
  expect(await refusalOf(corpus, make)).toMatchObject({ code, status: code === "age.too-costly" ? 5 : 4 });
});

const utf16 = (text) => Buffer.from(text, "utf16le");
const SPELLINGS = {
  "a byte-order mark": (text) => `\ufeff${text}`,
  "UTF-16 from PowerShell": (text) => utf16(`\ufeff${text.replaceAll("\n", "\r\n")}`),
  "big-endian UTF-16": (text) => utf16(`\ufeff${text}`).swap16(),
  "UTF-16 with no mark": utf16,
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  CR: (text) => text.replaceAll("\n", "\r"),
  "trailing blanks": (text) => `${text.replaceAll("\n", " \t\n").replaceAll("\n \t\n", "\n\n")}\n\n`,
  "no last line end": (text) => text.trimEnd(),
  "upper-case hex": (text) => text.replace(/(?<![/\w])[0-9a-f]{64,}\b/g, (hex) => hex.toUpperCase()),
};

const inCodePage = (text) => Buffer.from(text, "latin1");
const commented = (text) => Buffer.concat([inCodePage("# caf\xe9\n"), Buffer.from(text)]);
const quoted = (text) => text.replace(/^/gm, "> ");
const fenced = (text) => `\`\`\`text\n${text.trimEnd()}\n\`\`\`\n`;
const asRtf = (text) => `{\\rtf1\\ansi\n\\f0 ${text.replaceAll("\n", "\\\n")}}`;
const MORE_SPELLINGS = {
  yaml: {
    "a comment in a Windows code page": commented,
    "two byte-order marks": (text) => `\ufeff\ufeff${text}`,
    "a document marker": (text) => `---\n${text}`,
    "a line of spaces": (text) => text.replace("\n", "\n   \n"),
  },
  ascii: {
    "a mail's quoting": quoted,
    "a code fence": fenced,
    "no-break spaces": (text) => text.replaceAll(" ", "\u00a0"),
    "zero-width spaces": (text) => text.replace(/\w{20}/g, "$&\u200b"),
    "the end-of-file mark of DOS": (text) => `${text}\x1a`,
    "an indent": (text) => text.replace(/^/gm, "    "),
    "blank lines first": (text) => `\n\n${text}`,
    "doubled line ends": (text) => text.replaceAll("\n", "\r\r\n"),
  },
};
const WRAPPINGS = {
  "lines cut at 76": (text) => text.replace(/.{76}/g, "$&\n"),
  "lines broken at a space": (text) => text.replaceAll(" ", "\n"),
};
const WRAPPED = ["credential.jwt", "ed25519.pub", "rsa.pub"];
const COMMENTED = ["me.key", "shares/share-1-of-3.txt", "disk.map", "www.csr", "rsa.pub"];
/** Each with what its message must name. */
const UNCLEAR = {
  yaml: [
    [(text) => inCodePage(`#\nname: caf\xe9\n${text}`), "not UTF-8 or UTF-16 text (see line 2)"],
    [quoted, "a mail's reply"],
    [fenced, "code fence"],
    [asRtf, "RTF"],
  ],
  ascii: [[asRtf, "RTF"]],
  text: [[(text) => inCodePage(`#\n# caf\xe9\n${text}`), "not UTF-8 or UTF-16 text (see line 2)"]],
};

const WRITTEN = await writtenFiles(corpus);
const samples = Object.entries(WRITTEN).flatMap(([family, files]) =>
  Object.entries(files).map(([sample, read]) => [sample, read, family]),
);

test.each(samples)(
  "%s, as people save it, reads the same or names the cause",
  async (sample, read, family) => {
    const resaved = async (change) => {
      const path = `saved/${basename(sample)}`;
      corpus.write({ [path]: change(corpus.bytes(sample).toString()) });
      return read(corpus.path(path));
    };
    const spellings = {
      ...SPELLINGS,
      ...MORE_SPELLINGS[family],
      ...(WRAPPED.includes(sample) && WRAPPINGS),
      ...(COMMENTED.includes(sample) && { "a code page": commented }),
    };
    const sound = await read(corpus.path(sample));
    for (const [name, change] of Object.entries(spellings))
      expect.soft(await resaved(change).catch(String), name).toEqual(sound);
    for (const [change, cause] of UNCLEAR[family]) await expect.soft(resaved(change)).rejects.toThrow(cause);
  },
);

test("rules that may not say what they seem to get a warning", async () => {
  const warnings = async (entry, when = "request.id == 'a//b' && true") => {
    const conditions = `conditions:\n- name: n\n  message: m\n  when: >-\n    ${when}\n`;
    corpus.write({ "saved/rules.yaml": `requesters:\n  blocked: [${entry}]\n${conditions}` });
    return rulesWarnings(await readRulesFile(corpus.path("saved/rules.yaml"))).filter(Boolean);
  };
  expect(await warnings('"studio"')).toEqual([]);
  expect(await warnings("\u201cstudio\u201d")).toEqual([expect.stringContaining("curly quotes")]);
  expect(await warnings("studio\n    atelier")).toEqual([expect.stringContaining("counts as one name")]);
  expect(await warnings("studio", "true // why\n    && false")).toEqual([expect.stringContaining("hides")]);
});

test("a receipt that was saved as text is refused, with the likely cause", () => {
  const text = corpus.bytes("usb/RESPONSE/receipt.per").toString("latin1");
  for (const saved of [
    utf16(`\ufeff${text}`),
    text,
    inCodePage(text.replaceAll("\n", "\r\n") + "\r\n"),
    btoa(text),
  ]) {
    corpus.write({ "saved/receipt.per": saved });
    expect(errorOf(() => readReceiptAt(corpus.path("saved/receipt.per"))).hint).toContain("is binary");
  }
});

describe("a manifest", () => {
  const read = WRITTEN.yaml["plain/REQUEST/manifest.yaml"];
  const edited = (from, to) => {
    const text = corpus.bytes("plain/REQUEST/manifest.yaml").toString();
    expect(text).toContain(from);
    corpus.write({ "saved/manifest.yaml": text.replace(from, to) });
    return read(corpus.path("saved/manifest.yaml"));
  };
  const TIME = "2020-01-31T12:00:00Z";

  test.each([
    "2020-01-31 12:00",
    "2020/1/31 17:30:00 +05:30",
    "2020-01-31t07:00:00.000-0500",
    '"2020-01-31 12:00:00 UTC"',
  ])("may spell its time %s", async (time) => {
    expect(await edited(TIME, time)).toBe(await edited(TIME, TIME));
  });

  test.each([
    [TIME, "31/01/2020", "created_at must be a time, year first"],
    ["created_at: ", "created_at:\u00a0", "line 2: a no-break space"],
    ["request_id", "```yaml\nrequest_id", "line 1: a ``` code fence"],
    // The id looks like a number, and this is the same number.
    ["0012e3", "12000", "does not sign"],
  ])("with %j as %j is refused by its cause", (from, to, cause) =>
    expect(edited(from, to)).rejects.toThrow(cause),
  );
});

test("a medium and a home that went through macOS and Windows still work", () => {
  const LITTER = [
    ".DS_Store",
    "._x",
    "Thumbs.db",
    "DESKTOP.INI",
    "Icon\r",
    "a.txt:Zone.Identifier",
    ".Trashes/501/a",
  ];
  const litter = (top) => {
    const below = fs.readdirSync(corpus.path(top), { recursive: true, withFileTypes: true });
    const folders = [
      corpus.path(top),
      ...below.filter((one) => one.isDirectory()).map((one) => `${one.parentPath}/${one.name}`),
    ];
    const doubles = below.map((one) => `${one.parentPath}/._${one.name}`);
    for (const path of [
      ...doubles,
      ...folders.flatMap((folder) => LITTER.map((name) => `${folder}/${name}`)),
    ]) {
      corpus.write({ [path.slice(corpus.dir.length + 1)]: "litter" });
    }
  };
  const travel = (from, to, respell) => {
    for (const [path, bytes] of corpus.files(from)) corpus.write({ [`${to}/${respell(path)}`]: bytes });
    litter(to);
  };
  fs.cpSync(corpus.path("host"), corpus.path("littered"), { recursive: true });
  litter("littered");
  travel("plain", "there", (path) => path.toUpperCase().normalize("NFD"));
  corpus.ok("--home littered process there --yes");
  corpus.ok("--home littered audit");
  corpus.ok("--home littered trust export later.yaml");
  travel("there", "back", (path) => path.toLowerCase());
  corpus.ok("verify back --trust later.yaml");
  corpus.ok("restore back out --trust later.yaml --identity me.key");
  expect(corpus.files("out")).toEqual(new Map([["Caf\u00e9.txt", Buffer.from("a letter\n")]]));
});
