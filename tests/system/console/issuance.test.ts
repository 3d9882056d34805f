import { X509Certificate } from "node:crypto";
import { expect, test } from "vitest";
import { readSshCertificate } from "../../../core/issuance/ssh/certificate.ts";
import { sshKeyLine } from "../../../core/issuance/ssh/public-key.ts";
import { readCrl } from "../../../core/issuance/x509/crl.ts";
import { toPem } from "../../../core/issuance/x509/pem.ts";
import { timeOf } from "../../../verify/codec/time.ts";
import { hostScene, PASSPHRASE } from "../../support/cli.ts";
import { KEYS, openConsole } from "../../support/console.ts";
import { newSshKey } from "../../support/ssh.ts";
import { csrPem, newCa } from "../../support/x509.ts";

function consoleWith(files) {
  const scene = hostScene();
  scene.write(Object.fromEntries(Object.entries(files).map(([name, bytes]) => [`media/red/${name}`, bytes])));
  const operator = openConsole(scene);
  const through = async (...labels) => {
    for (const label of labels) await operator.choose(label);
  };
  const sign = async (word) => {
    const review = await operator.approve(word);
    await operator.unlock();
    return review;
  };
  const signAndWrite = async () => {
    const review = await sign();
    await operator.sees("Which USB stick gets");
    await operator.choose("red");
    await operator.answer("safe to pull");
    return review;
  };
  const start = async (...labels) => {
    // Warnings can push the entry off the screen, where its digit still works.
    await operator.sees("1 Answer a request");
    await operator.press("7");
    await through(...labels);
  };
  return { scene, operator, through, sign, signAndWrite, start };
}

const verifyIssued = (scene, file) =>
  scene.ok(`verify media/red/${file}.per --trust trust.yaml --against media/red/${file} --require-issued`);

test("a root issues for a CSR as Windows saves it, revokes it, and signs CRLs ahead", async () => {
  const csr = (await csrPem("CN=Issuing CA")).replaceAll("CERT", "NEW CERT").replaceAll("\n", "\r\n");
  const { scene, operator, through, start, sign, signAndWrite } = consoleWith({
    "notes.txt": "not a CSR",
    "sub.req": Buffer.from(`\ufeff${csr}`, "utf16le"),
    "sub.crt": "somebody's file",
  });
  await operator.sees("holds a CSR");
  await start("Create a CA", "An X.509 root");
  await operator.answer("Name", "root");
  await operator.answer("Subject", "C=Germany");
  await operator.answer("two capital letters", "\x15Example Root");
  await operator.answer("How long");
  await operator.answer("Domains");
  await through("p256", "On this machine");
  await signAndWrite();

  await start("Issue a certificate", "red", "notes.txt");
  await operator.answer(/notes.txt: this is not a CSR.*x509.wrong-kind/);
  await start("Issue a certificate", "red", "sub.req", "An intermediate");
  await operator.answer("How long", "3y");
  await operator.answer("Domains", "example.com");
  await operator.answer("URL of the CRL", "http://pki.example.com/root.crl");
  expect(await signAndWrite()).toMatch(/path length 0.*Permits dns:example.com.*CRL URL http/);
  const [root, sub] = ["root.pem", "2-sub.crt"].map(
    (name) => new X509Certificate(scene.bytes(`media/red/${name}`)),
  );
  expect(sub.verify(root.publicKey)).toBe(true);
  expect(scene.read("media/red/sub.crt")).toBe("somebody's file");
  verifyIssued(scene, "2-sub.crt");

  await start("Revoke a certificate", "\\S+ \\w+ CN=Issuing CA", "cACompromise");
  await sign("revoke");
  await operator.answer('"Write a CRL or KRL"');
  await start("Write a CRL", "One for each month");
  await operator.answer("How far ahead", "60d");
  await operator.choose("DER");
  await signAndWrite();
  const crls = scene.files("media").filter((path) => path.endsWith(".crl"));
  const entries = [{ serial: sub.serialNumber.toLowerCase(), reason: "cACompromise" }];
  expect(crls.map((path) => readCrl(scene.bytes(path), path))).toMatchObject([{ entries }, { entries }]);
  await start("Show a ledger");
  await operator.sees(/Issued.*CN=Issuing CA.*Revoked.*cACompromise.*Revocation lists/);
});

test("an SSH authority certifies a bare key, a signer signs a file, and an export repeats what was not written", async () => {
  const { scene, operator, through, start, sign, signAndWrite } = consoleWith({
    "ada.pub": `${sshKeyLine(newSshKey())} ada@laptop\r\n`,
    "app.tar.gz": "a release",
  });
  await start("Create a CA", "An SSH authority");
  await operator.answer("Name", "fleet");
  await through("ed25519", "On this machine");
  await signAndWrite();
  await start("Issue a certificate", "red", "ada.pub", "A user's");
  await operator.answer("The accounts", "ada, deploy");
  await operator.answer("How long", "8h");
  await operator.answer("Option 1", "no-pty");
  await operator.answer("Option 2");
  await signAndWrite();
  const { principals, extensions } = readSshCertificate(
    scene.bytes("media/red/ada-cert.pub"),
    "ada-cert.pub",
  );
  expect([principals, extensions.includes("permit-pty")]).toEqual([["ada", "deploy"], false]);

  await start("Create a CA", "A signer");
  await operator.answer("Name", "releases");
  await through("Files", "ed25519", "On this machine");
  await sign();
  await operator.sees("Which USB stick gets");
  await operator.press(KEYS.escape);
  await operator.answer("Nothing was written");
  await start("Export", "releases", "red");
  await operator.sees("safe to pull");
  expect(scene.read("media/red/releases.allowed_signers")).toMatch(
    /^releases namespaces="file" ssh-ed25519 /,
  );
  await start("Sign a file", "minisign", "red", "app.tar.gz");
  await signAndWrite();
  verifyIssued(scene, "app.tar.gz.minisig");
  await start("Export", "releases", "\\S+ \\w+ app.tar.gz", "red");
  await operator.sees("written and read back");
  expect(operator.text).toMatch(/\w\.minisig on red/);
});

test("a CA moves in with an encrypted key, is reconciled and renews itself", async () => {
  const { certificate, pair } = await newCa("CN=Old", { valid: 86_400 }, null, { now: timeOf(new Date()) });
  const { scene, operator, through, start, signAndWrite } = consoleWith({
    "ca.crt": toPem("certificate", certificate.der),
    "ca.key": pair.privateKey.export({
      type: "pkcs8",
      format: "der",
      cipher: "aes-256-cbc",
      passphrase: "sesame",
    }),
  });
  await start("More", "Import an X.509", "In a file");
  await operator.answer("Name", "old");
  await through("red", "ca.crt", "red", "ca.key");
  await operator.answer("Passphrase for ca.key", "sesame");
  await operator.choose("No");
  await operator.signWith(PASSPHRASE);
  await start("More", "Reconcile", "None was published");
  await operator.signWith(PASSPHRASE);
  await start("Renew");
  await operator.answer("How long", "10y");
  await signAndWrite();
  const renewed = new X509Certificate(scene.bytes("media/red/old.pem"));
  expect(renewed.verify(pair.publicKey)).toBe(true);
  expect(scene.ok("--home host ca show old")).toMatchObject({
    behind: null,
    expires: timeOf(renewed.validToDate),
  });
});

test("a CA cross-signs another, and is then retired", async () => {
  const { scene, operator, start, sign, signAndWrite } = consoleWith({ note: "" });
  for (const name of ["old", "new"]) scene.ok(`--home host ca create ${name} --subject CN=${name} --yes`);
  for (const name of ["old", "new"]) scene.ok(`--home host ca export ${name} media/red/${name}.pem`);
  await start("More", "Cross-sign", "old", "red", "new.pem");
  await operator.answer("How long");
  await signAndWrite();
  const [old, crossed] = ["old.pem", "new-cross.crt"].map(
    (name) => new X509Certificate(scene.bytes(`media/red/${name}`)),
  );
  expect([crossed.subject, crossed.verify(old.publicKey)]).toEqual(["CN=new", true]);

  await start("More", "Retire", "old");
  await sign("retire");
  await operator.done();
  scene.refuses("--home host ca cross-sign old media/red/new.pem --out again.crt --yes", 5, "issuer.retired");
});
