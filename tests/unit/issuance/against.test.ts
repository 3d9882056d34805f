/** A receipt vouches for the very thing that was issued, however it was saved, and for nothing else. */
import { expect, it } from "vitest";
import { writeSshKey } from "../../crash/issuance.ts";
import { asl, genesis, H, refuses, run, scene, TRUST } from "../keys/scenes.ts";

const verify = (receipt, file) => `verify ${receipt} ${TRUST} --against ${file} --require-issued`;
const derOf = (pem) => Buffer.from(pem.replace(/-----.*-----/g, ""), "base64");
/** UTF-16 that reads as `shown`, and whose bytes also spell `hidden` in ASCII. */
const inUtf16 = (hidden, shown) =>
  Buffer.concat([
    Buffer.from("\ufeff", "utf16le"),
    Buffer.from(`\n${hidden}\n`.padEnd(2 * hidden.length, "\n")),
    Buffer.from(`\n${shown}`, "utf16le"),
  ]);
const signed = (command, out) => run(`${H} ${command} --out ${out} --receipt ${out}.per`);

async function expectMatches(out, same, others) {
  const { against, findings } = await asl(verify(`${out}.per`, out));
  expect(against).toEqual({ match: "exact", name: "issued", issued: true });
  expect(findings.at(-1)).toMatchObject({ kind: "unchecked", code: "copy.in-force" });
  for (const copy of same) {
    scene.write({ copy });
    expect((await asl(verify(`${out}.per`, "copy"))).against.match).toBe("contents");
  }
  for (const copy of ["", ...others]) {
    scene.write({ copy });
    await refuses(verify(`${out}.per`, "copy"), "invalid", "verify.not-issued");
  }
}

it("a certificate and a CRL match as PEM, DER, CRLF, UTF-16 and among text", async () => {
  await genesis();
  await signed("ca create other --subject CN=Root", "other");
  await signed("ca create root --subject CN=Root", "root");
  await signed("ca crl root", "crl");
  for (const out of ["root", "crl"]) {
    const [pem, other] = [scene.read(out), scene.read("other")];
    const changed = derOf(pem);
    changed[changed.length - 1] ^= 1;
    await expectMatches(
      out,
      [
        derOf(pem),
        pem.replaceAll("\n", "\r\n"),
        Buffer.from(`\ufeff${pem}`, "utf16le"),
        `Subject: Root\nSHA-256: ${"0f".repeat(32)}\n${pem}\nRegards\n`,
      ],
      [
        other,
        changed,
        other + pem,
        pem + other.replace(/-----END.*/, ""),
        Buffer.concat([derOf(other), Buffer.from(pem)]),
        Buffer.concat([derOf(pem), Buffer.of(0)]),
        `${derOf(other).toString("base64")}\n${pem}`,
        inUtf16(other, pem),
      ],
    );
  }
  await signed("ca crl root --der", "der");
  const labelled = (label) =>
    `-----BEGIN ${label}-----\n${scene.bytes("der").toString("base64")}\n-----END ${label}-----\n`;
  await expectMatches("der", [labelled("X509 CRL")], [labelled("CERTIFICATE")]);
});

it("so do an SSH certificate, a KRL and both kinds of signature", async () => {
  await genesis();
  writeSshKey("user.pub");
  await run(`${H} ca create fleet --ssh`, `${H} signer create release`);
  for (const out of ["cert", "other"])
    await signed("ca issue fleet user.pub --profile user --principal ada", out);
  const [cert, other] = [scene.read("cert"), scene.read("other")];
  const [type, blob] = cert.trim().split(" ");
  await expectMatches(
    "cert",
    [`${type} ${blob} another comment\r\n`],
    [
      other,
      other + cert,
      cert + other,
      scene.read("user.pub"),
      `${other}-----BEGIN A-----\n${blob}\n-----END A-----\n`,
      `${other}-----BEGIN ${type}-----\n${blob}\n-----END ${type}-----\n`,
    ],
  );
  await signed("ca create root --subject CN=Root", "root");
  await expectMatches("root", [], [other + scene.read("root")]);
  await signed("ca crl fleet", "empty");
  await run(`${H} ca revoke fleet cert`);
  await signed("ca crl fleet", "krl");
  await expectMatches("krl", [], [scene.bytes("empty")]);
  for (const format of ["sshsig", "minisign"]) {
    await signed(`signer sign release a --format ${format}`, format);
    await signed(`signer sign release b --format ${format}`, `${format}-b`);
    const crlf = scene.read(format).replaceAll("\n", "\r\n");
    await expectMatches(format, [crlf], [scene.read(`${format}-b`), scene.read("a")]);
  }
});

it("a certificate that was only rescued does not count as issued", async () => {
  await genesis();
  await run(
    "--home thief genesis --name Thief",
    "--home thief ca create root --subject CN=Root --out issued",
  );
  await run(`${H} rescue issued --receipt rescue.per`);
  expect((await asl(`verify rescue.per ${TRUST} --against issued`)).against.issued).toBeUndefined();
  await refuses(verify("rescue.per", "issued"), "refused", "verify.nothing-issued");
});
