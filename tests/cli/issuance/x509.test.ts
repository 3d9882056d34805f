import { X509Certificate } from "node:crypto";
import { describe, expect, it } from "vitest";
import { readCertificates } from "../../../core/issuance/x509/certificate.ts";
import { readCrl, signCrl } from "../../../core/issuance/x509/crl.ts";
import { toPem } from "../../../core/issuance/x509/pem.ts";
import { addSeconds, timeOf } from "../../../verify/codec/time.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { hostScene, prepared } from "../../support/cli.ts";
import { PAIRS } from "../../support/ssh.ts";
import { csrPem, names, newCa } from "../../support/x509.ts";

const DAY = 86_400;
const now = addSeconds(timeOf(new Date()), -DAY);
const pemOf = (...cas) => cas.map(({ certificate }) => toPem("certificate", certificate.der)).join("");
const keyOfCa = ({ pair }, options = {}) =>
  pair.privateKey.export({ type: "pkcs8", format: "pem", ...options });

const old = await newCa("CN=Old Root", { permit: names("dns:example.com") }, null, {
  pair: PAIRS.rsa(),
  now,
});
const sub = await newCa("CN=Old Sub", {}, old, { now });
/** One bit is wrong in the subject, which follows the issuer's name. */
const misnamed = ({ certificate }) => {
  const der = Buffer.from(certificate.der);
  der[der.lastIndexOf("Old ")] ^= 1;
  return der;
};
const oldEntry = { serial: "8a", time: "2020-02-02T00:00:00Z", reason: "keyCompromise" };
const oldCrl = await signCrl(
  old.certificate,
  { number: 2n ** 70n, thisUpdate: now, nextUpdate: addSeconds(now, DAY), entries: [oldEntry] },
  old.key,
);
const FILES = {
  "www.csr": await csrPem("CN=www.example.com", ["dns:www.example.com"]),
  "other.csr": await csrPem("CN=www.example.org", ["dns:www.example.org"]),
  "old.pem": pemOf(old),
  "old.key": keyOfCa(old, { cipher: "aes-256-cbc", passphrase: "sesame" }),
  "old.crl": oldCrl.der,
  sesame: "sesame\r\n",
  "sub.pem": pemOf(old, sub),
  "sub.key": keyOfCa(sub),
  "misnamed-old.der": misnamed(old),
  "misnamed-sub.der": misnamed(sub),
};

const ca = (line) => `--home host ca ${line} --yes`;
const certificate = (scene, file) => readCertificates(scene.bytes(file), file)[0];
const crl = (scene, file) => readCrl(scene.bytes(file), file);
const verifies = (scene, file, issuer) => {
  const [child, parent] = [file, issuer].map((one) => new X509Certificate(scene.bytes(one)));
  return child.checkIssued(parent) && child.verify(parent.publicKey);
};

const rootScene = prepared(() => {
  const scene = hostScene();
  scene.write(FILES);
  scene.ok(ca("create root --subject /O=Example/CN=Root --permit-dns example.com --out root.pem"));
  scene.ok(ca("issue root www.csr --profile server --crl-url http://pki.example.com/r.crl --out www.pem"));
  return scene;
});

describe("an X.509 CA", () => {
  it("signs the bytes that its review showed, on the terms of a profile's file", () => {
    const scene = rootScene();
    scene.write({
      "sub.yaml": "extends: intermediate\r\npermit: { dns: [a.example.com], ip: [10.0.0.0/8] }\r\n",
    });
    const { review, serial } = scene.ok(
      ca("issue root www.csr --profile sub.yaml --permit-dns b.example.com --out a.pem --receipt a.per"),
    );
    const issued = certificate(scene, "a.pem");
    expect(review.sections.flatMap(({ rows }) => rows)).toContainEqual({
      label: "Signed bytes",
      value: keyOf(issued.body),
    });
    expect(issued).toMatchObject({
      serial,
      ca: true,
      pathLength: 0,
      altNames: [],
      permit: names("dns:b.example.com", "ip:10.0.0.0/8"),
    });
    scene.ok("verify a.per --trust trust.yaml --against a.pem");
  });

  it("signs nothing for bad input, or outside its limits", () => {
    const scene = rootScene();
    scene.write({ "cut.csr": FILES["www.csr"].slice(0, 300), "bad.yaml": "key_usage: [keyCertSign]" });
    const issue = (line) => ca(`issue root ${line} --out new.pem`);
    expect(scene.refuses(issue("cut.csr --profile server"), 4, "x509.malformed").message).toMatch(
      /^cut.csr: /,
    );
    scene.refuses(issue("other.csr --profile server"), 5, "x509.name-not-allowed");
    scene.refuses(issue("www.csr --profile bad.yaml"), 5, "x509.breaks-rfc5280");
    scene.refuses(issue("www.csr --profile server --principal ada"), 2, "usage.wrong");
    scene.refuses(issue("www.csr --profile user"), 2, "usage.wrong");
    scene.refuses(`--clock 2021-01-01 ${issue("www.csr --profile server")}`, 5, "clock.in-doubt");
    const { hint } = scene.refuses(issue("www.csr --profile server --valid 30y"), 5, "x509.outlives-issuer");
    scene.ok(issue(`www.csr --profile server ${/--valid \w+/.exec(hint)[0]}`));
  });

  it("renews a certificate and itself, but nothing that is revoked or another CA's", () => {
    const scene = rootScene();
    const first = certificate(scene, "www.pem");
    scene.ok(ca("renew root --valid 30y --out root-2.pem"));
    scene.ok(ca(`renew root ${first.serial.toUpperCase()} --valid 25y --out www-2.pem`));
    expect(certificate(scene, "root-2.pem").permit).toEqual(names("dns:example.com"));
    expect(certificate(scene, "www-2.pem")).toMatchObject({
      altNames: first.altNames,
      keyId: first.keyId,
      crlUrls: first.crlUrls,
    });
    expect([verifies(scene, "www.pem", "root-2.pem"), verifies(scene, "www-2.pem", "root.pem")]).toEqual([
      true,
      true,
    ]);
    scene.refuses(ca("renew root old.pem --out new.pem"), 5, "x509.not-issued-here");
    scene.refuses(ca("revoke root root.pem"), 5, "x509.issuer-as-subject");
    scene.ok(ca("revoke root www.pem --reason keyCompromise"));
    for (const line of ["renew root www.pem", "renew root www-2.pem", "issue root www.csr --profile client"])
      scene.refuses(ca(`${line} --out new.pem`), 5, "x509.revoked");
  });

  it("cross-signs a CA within both lifetimes, and no leaf", () => {
    const scene = rootScene();
    scene.ok(ca("cross-sign root old.pem --out cross.pem"));
    const { keyId, notAfter, permit } = old.certificate;
    expect(certificate(scene, "cross.pem")).toMatchObject({ ca: true, keyId, notAfter, permit });
    expect(verifies(scene, "cross.pem", "root.pem")).toBe(true);
    scene.refuses(ca("cross-sign root www.pem --out new.pem"), 5, "x509.not-a-ca");
  });

  it("signs CRLs ahead with no gap, and says what a later revocation means for them", () => {
    const scene = rootScene();
    scene.refuses(ca("crl root --ahead 90d --valid 30d --out crls"), 2, "usage.wrong");
    scene.refuses(ca("crl root --ahead 20d --valid 10d --out crls"), 2, "usage.wrong");
    scene.refuses(ca("crl root --ahead 30y --every 1y --out crls"), 5, "x509.outlives-issuer");
    scene.refuses(ca("crl root --out crls/"), 2, "io.is-a-folder");
    scene.refuses(ca("crl root --out crls --receipt crls/crl.per"), 2, "usage.wrong");
    scene.ok(ca("crl root --ahead 90d --der --out crls/"));
    const series = scene.files("crls").map((file) => crl(scene, file));
    expect(series.map(({ number }) => number - series[0].number)).toEqual([0n, 1n, 2n]);
    expect(series.slice(1).every(({ thisUpdate }, at) => thisUpdate < series[at].nextUpdate)).toBe(true);
    const warning = new RegExp(`2 CRLs signed ahead.*until ${series[2].nextUpdate}`);
    const { review, serial } = scene.ok(ca("revoke root www.pem --reason superseded"));
    expect(review.warnings.join()).toMatch(warning);
    expect(scene.ok(ca("crl root --ahead 20d --out short")).review.warnings.join()).toMatch(warning);
    const [only] = scene.files("short").map((file) => crl(scene, file));
    expect(only.entries).toMatchObject([{ serial, reason: "superseded" }]);
    expect(only.number).toBeGreaterThan(series[2].number);
  });
});

describe("an imported CA", () => {
  it("brings its CRL's number and revocations, and needs its own key", () => {
    const scene = rootScene();
    const line = "import old --cert old.pem --key old.key";
    scene.refuses(ca(line), 6, "passphrase.missing");
    scene.refuses(ca(`${line} --key-passphrase-file passphrase`), 6, "x509.wrong-passphrase");
    scene.refuses(ca("import old --cert old.pem --key sub.key"), 5, "x509.other-key");
    scene.refuses(ca("import sub --cert sub.pem --key sub.key --crl old.crl"), 5, "x509.not-issued-here");
    const damaged = "import old --cert misnamed-old.der --key old.key --key-passphrase-file sesame";
    scene.refuses(ca(damaged), 4, "x509.bad-signature");
    scene.refuses(ca("cross-sign root misnamed-old.der --out cross.pem"), 4, "x509.bad-signature");
    scene.ok(ca(`${line} --key-passphrase-file sesame --crl old.crl`));
    scene.ok(ca("crl old --out new.crl"));
    expect(crl(scene, "new.crl")).toMatchObject({ number: 2n ** 70n + 1n, entries: [oldEntry] });
  });

  it("keeps to the CAs above it, signs no CRL until it knows the last, and takes a renewed certificate", async () => {
    const scene = rootScene();
    scene.ok(ca("import sub --cert misnamed-sub.der --key sub.key"));
    scene.ok(ca("import sub --cert sub.pem"));
    scene.refuses(ca("crl sub --out sub.crl"), 5, "issuer.behind");
    scene.refuses(ca("renew sub --out new.pem"), 5, "x509.not-a-root");
    const long = ca("issue sub www.csr --profile server --valid 8y --out new.pem");
    scene.refuses(long, 5, "x509.outlives-issuer");
    scene.write({
      "sub-2.pem": pemOf(await newCa("CN=Old Sub", { valid: 3650 * DAY }, old, { pair: sub.pair, now })),
    });
    const damaged = Buffer.from(sub.certificate.der);
    damaged[damaged.length - 1] ^= 1;
    scene.write({ "damaged.der": damaged });
    scene.refuses(ca("import sub --cert damaged.der"), 4, "x509.bad-signature");
    scene.ok(ca("import sub --cert sub-2.pem"));
    scene.refuses(ca("issue sub other.csr --profile server --out new.pem"), 5, "x509.name-not-allowed");
    scene.ok(long);
    scene.write({ "sub.der": sub.certificate.der });
    expect(verifies(scene, "new.pem", "sub.der")).toBe(true);
  });
});
