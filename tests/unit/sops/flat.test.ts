import { expect, it } from "vitest";
import { formatOfName } from "../../../bundles/sops/file.ts";
import { iniWarnings } from "../../../bundles/sops/ini.ts";
import { errorOfAsync } from "../../support/errors.ts";
import { decrypt, decryptSops, encrypt, identity } from "./keys.ts";

const DOTENV = '# top\nA="quoted" # kept\nB=two\\nlines\nA=again\nC_unencrypted=1\n';
const INI = '; top\n# more\nk = v\n\n; about db\n[db]\n; about key\nkey = `a#b`\npem = """one\n# two"""\n';

it.each([
  ["dotenv", DOTENV, { A: "again", B: "two\nlines", C_unencrypted: "1" }],
  ["ini", INI, { DEFAULT: { k: "v" }, db: { key: "a#b", pem: "one\n# two" } }],
])("%s comes back as it was, also when Windows has saved it", async (format, text, value) => {
  const forWindows = (one) => `\ufeff${one.replaceAll("\n", "\r\n")}`;
  const sealed = await encrypt(forWindows(text), format);
  expect(sealed).not.toMatch(/quoted|top|a#b/);
  for (const one of [sealed, forWindows(sealed)])
    expect(await decrypt(one)).toMatchObject({ text, value, warnings: [] });
});

it.each([
  ["dotenv", DOTENV, /^B=.*\n/m],
  ["ini", INI, /^k = .*\n/m],
])("%s with a line taken out is refused", async (format, text, line) => {
  expect(await errorOfAsync(decrypt((await encrypt(text, format)).replace(line, "")))).toBe(
    "sops.mac-mismatch",
  );
});

it.each([
  ["dotenv", "A=1\nsecret\n", "sops.malformed"],
  ["dotenv", "sops_mac=1\n", "sops.already-encrypted"],
  ["ini", "[db\n", "sops.malformed"],
  ["ini", 'a = """open\n', "sops.malformed"],
  ["ini", "[php]\nextension = a\nextension = b\n", "sops.repeated-key"],
  ["ini", "[sops]\n", "sops.already-encrypted"],
])("%s %j is not encrypted", async (format, text, code) => {
  expect(await errorOfAsync(encrypt(text, format))).toBe(code);
});

it("warns of an INI value that sops cuts or joins to the next line", () => {
  expect(iniWarnings(`${INI}a = 1 ; one\n`)).toEqual([]);
  for (const value of ["abc#123", "Server=a;User=b", "C:\\dir\\"])
    expect(iniWarnings(`[db]\nkey = ${value}\n`)).toEqual([expect.stringContaining("line 2")]);
});

it("chooses the format as sops does, and still opens a dotenv file that was encrypted whole", async () => {
  const names = [".env", "a.ini", "a.yml", "a.json", "A.YAML", ".env.local"];
  expect(names.map(formatOfName)).toEqual(["dotenv", "ini", "yaml", "json", "binary", "binary"]);
  const whole = Buffer.from(await encrypt(DOTENV, "binary"));
  expect((await decryptSops(whole, "a.env", [identity])).binary.toString()).toBe(DOTENV);
});

it("opens a YAML comment that follows a deeper block's last comment", async () => {
  const text = "db:\n    auth:\n        password: x\n        # user: old\n\n# Cache\ncache: 1\n";
  const opened = await decrypt(await encrypt(text));
  expect(opened).toMatchObject({ text: text.replace("\n\n", "\n"), warnings: [] });
});
