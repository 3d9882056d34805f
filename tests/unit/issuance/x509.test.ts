import { generateKeyPairSync, X509Certificate } from "node:crypto";
import { AttributeValue, Name } from "@peculiar/asn1-x509";
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { chainFrom, readCertificates } from "../../../core/issuance/x509/certificate.ts";
import { readCrl, signCrl } from "../../../core/issuance/x509/crl.ts";
import { encode } from "../../../core/issuance/x509/der.ts";
import {
  COMMON_NAME,
  formatName,
  parseName,
  valuesOf,
} from "../../../core/issuance/x509/distinguished-name.ts";
import { newSerial, signCertificate } from "../../../core/issuance/x509/issue.ts";
import { toPem } from "../../../core/issuance/x509/pem.ts";
import { readPrivateKey } from "../../../core/issuance/x509/private-key.ts";
import { PROFILES, readProfile } from "../../../core/issuance/x509/profile.ts";
import { profileOf, readCsr, subjectOf } from "../../../core/issuance/x509/subject.ts";
import { errorOf, errorOfAsync, SEEDED } from "../../support/errors.ts";
import { PAIRS, signingKey } from "../../support/ssh.ts";
import { csrDer, names, newCa, NOW } from "../../support/x509.ts";

const YEAR = 365 * 86_400;
const root = await newCa("CN=Root");
const der = await csrDer("CN=www.example.com", ["dns:www.example.com"]);
const pem = toPem("CSR", der);
const read = (bytes) => readCsr(Buffer.from(bytes), "a.csr");
const profileFrom = (yaml) => readProfile(Buffer.from(yaml), "p.yaml");

async function issue(ca, profile, subject, altNames = [], now = NOW) {
  const order = {
    subject: read(await csrDer(subject, altNames)),
    profile: PROFILES.get(profile) ?? profileFrom(profile),
    chain: ca.chain,
    serial: newSerial(),
    now,
  };
  return signCertificate(order, ca.key);
}
const refusal = (...args) => errorOfAsync(issue(...args));

describe("a CSR", () => {
  const utf16 = Buffer.from(`\ufeff${pem.replaceAll("\n", "\r\n")}`, "utf16le");
  test.each(
    Object.entries({
      DER: der,
      CRLF: pem.replaceAll("\n", "\r\n"),
      "a byte-order mark": `\ufeff${pem}`,
      "UTF-16LE": utf16,
      "UTF-16BE": Buffer.from(utf16).swap16(),
      "Windows' label": pem.replaceAll("CERTIFICATE", "NEW CERTIFICATE"),
      "Latin-1 text above": Buffer.from(`Antrag für www:\n  Subject: CN=x\n${pem}\nGrüße`, "latin1"),
      "a certificate above": toPem("certificate", root.certificate.der) + pem,
      "Vault's JSON": JSON.stringify({ data: { csr: pem } }),
      "one line": pem.replaceAll("\n", " "),
      "bare base64": der.toString("base64"),
    }),
  )("is read with %s", (_, bytes) => {
    expect(read(bytes).altNames).toEqual(names("dns:www.example.com"));
  });

  test.each([
    ["x509.wrong-kind", ""],
    ["x509.wrong-kind", "hello, world"],
    ["x509.wrong-kind", toPem("certificate", root.certificate.der)],
    ["x509.malformed", root.certificate.der],
    ["x509.malformed", pem.slice(0, 200)],
    ["x509.malformed", der.subarray(0, 200)],
    ["x509.malformed", Buffer.concat([der, Buffer.of(0)])],
    ["x509.several", pem + pem],
    ["x509.bad-signature", Buffer.from(der.toString("latin1").replace("www", "xxx"), "latin1")],
  ])("that is not one gives %s (%#)", (code, bytes) => expect(errorOf(() => read(bytes))).toBe(code));

  test.each([{ modulusLength: 1024 }, { modulusLength: 2048, publicExponent: 3 }])(
    "is refused with the RSA key %o",
    async (options) => {
      const weak = await csrDer("CN=a", [], generateKeyPairSync("rsa", options));
      expect(errorOf(() => read(weak))).toBe("x509.weak-key");
    },
  );

  test("has its subject checked, and moved out of obsolete string types", async () => {
    const withValue = (value) => {
      const name = parseName("CN=a");
      name[0][0].value = new AttributeValue(value);
      return csrDer(name);
    };
    expect(encode(read(await withValue({ bmpString: "Müller" })).name)).toEqual(encode(parseName("Müller")));
    expect(encode(read(await withValue({ printableString: "*.a.b" })).name)).toEqual(
      encode(parseName("*.a.b")),
    );
    const hidden = await withValue({ utf8String: "bank.example\0.evil.example" });
    expect(errorOf(() => read(hidden))).toBe("x509.bad-name");
  });
});

describe("a distinguished name", () => {
  test("is the same in both styles", () => {
    const name = parseName('cn = Root\\2C 1, O="A, B", C=DE');
    expect(encode(name)).toEqual(encode(parseName("/C=DE/O=A, B/CN=Root, 1")));
    expect(formatName(name)).toBe("CN=Root\\, 1,O=A\\, B,C=DE");
  });

  test("reads back as it is shown", () => {
    const values = fc
      .string({ unit: fc.constantFrom(...Array.from(' #"+,;<>\\=/aF0ü😀')), minLength: 1 })
      .filter((text) => text.trim());
    fc.assert(
      fc.property(values, (value) => {
        const name = parseName("CN=a,O=b");
        name[1][0].value = new AttributeValue({ utf8String: value });
        expect(valuesOf(parseName(formatName(name)), COMMON_NAME)).toEqual([value]);
      }),
      SEEDED,
    );
  });

  test.each(["", "CN=", "C=Germany", "XX=1", "O=Example, Inc.", `CN=${"a".repeat(65)}`, "E=nobody"])(
    "is not %j",
    (text) => {
      expect(errorOf(() => parseName(text))).toBe("x509.bad-name");
    },
  );
});

describe("a certificate", () => {
  test.each(["p256", "p384", "rsa", "ed25519"])(
    "signed with %s verifies, and has only the names that its profile takes",
    async (type) => {
      const ca = await newCa("CN=Root", {}, null, { pair: PAIRS[type]() });
      const issued = await issue(ca, "server", "CN=a.example", [
        "dns:a.example",
        "ip:fd00::1",
        "email:a@a.example",
      ]);
      const parsed = new X509Certificate(issued.der);
      expect(parsed.verify(ca.pair.publicKey)).toBe(true);
      expect(parsed).toMatchObject({
        ca: false,
        subjectAltName: "DNS:a.example, IP Address:FD00:0:0:0:0:0:0:1",
      });
      expect(issued.keyUsage).toEqual(["digitalSignature"]);
    },
  );

  test("is not given out with a signature that does not verify", async () => {
    const key = { ...signingKey(PAIRS.p256()), publicKey: root.pair.publicKey };
    expect(await refusal({ ...root, key }, "client", "CN=a")).toBe("x509.signing-failed");
  });

  test("for a server takes its common name when the CSR names no host", async () => {
    expect((await issue(root, "server", "CN=10.0.0.1")).altNames).toEqual(names("ip:10.0.0.1"));
    expect(await refusal(root, "server", "CN=My Server")).toBe("x509.no-host-name");
  });

  test.each(["dns:a b", "dns:*.com", "dns:a.*.b.c", "dns:a..b", "dns:1.2.3.4", "email:a", "uri:/path"])(
    "never names %s",
    async (name) => {
      expect(await refusal(root, "client", "CN=a", [name])).toBe("x509.bad-name");
    },
  );

  test.each([
    "key_usage: [keyCertSign]",
    "key_usage: [keyEncipherment]",
    "path_length: 1",
    "permit: { dns: [example.com] }",
    "{ extends: intermediate, key_usage: [cRLSign] }",
    "{ extends: code-signing, key_usage: [keyAgreement] }",
  ])("is stopped at the rehearsal with %s", async (yaml) => {
    expect(await refusal(root, yaml, "CN=a")).toBe("x509.breaks-rfc5280");
  });

  test("with no subject needs names, which are then critical", async () => {
    expect((await issue(root, "server", new Name(), ["dns:a.example"])).critical).toContain("2.5.29.17");
    expect(await refusal(root, "client", new Name())).toBe("x509.breaks-rfc5280");
  });

  test("keeps all its terms when it is renewed", async () => {
    const terms = profileFrom(`
      { extends: intermediate, valid: 2y, extended_key_usage: [serverAuth, 1.2.3.4], policies: [2.25.329800735698586629295641978511506172918],
        permit: { dns: [a.example], ip: ["fd00::/8"], directory: [/O=A] }, exclude: { ip: [0.0.0.0/0], email: [a.example] },
        crl_urls: ["http://a.example/c"], issuer_urls: ["http://a.example/i"], ocsp_urls: ["http://a.example/o"] }`);
    const { certificate } = await newCa("CN=Sub", terms, root);
    expect({ ...profileOf(certificate), names: [] }).toEqual(terms);
    const order = {
      subject: subjectOf(certificate),
      profile: profileOf(certificate),
      chain: root.chain,
      serial: certificate.serial,
      now: NOW,
    };
    expect((await signCertificate(order, root.key)).body).toEqual(certificate.body);
    const restricted = { ...certificate, unknown: ["2.5.29.36"], critical: ["2.5.29.36"] };
    expect(errorOf(() => profileOf(restricted))).toBe("x509.unknown-restriction");
  });

  test.each([
    "permit: { ip: [10.0.0.1/8] }",
    "permit: { dns: ['*.a.b'] }",
    "permit: { dns: [] }",
    "crl_urls: [root.crl]",
    "valid: 365",
    "extended_key_usage: [web]",
  ])("has no profile with %s", (yaml) => expect(errorOf(() => profileFrom(yaml))).toBe("schema.invalid"));
});

describe("the whole chain", async () => {
  const top = await newCa("CN=Top", {
    pathLength: 1,
    permit: names(
      "dns:example.com",
      "ip:10.0.0.0/8",
      "email:example.com",
      "uri:.example.com",
      "directory:O=Example",
    ),
    exclude: names("dns:secret.example.com", "ip:10.9.0.0/16"),
  });
  const sub = await newCa("CN=Sub,O=Example", { extendedKeyUsage: ["clientAuth"] }, top);
  const client = (subject, ...altNames) => refusal(sub, "client", subject, altNames);

  test.each([
    "dns:example.com",
    "dns:A.B.Example.COM",
    "dns:*.a.example.com",
    "ip:10.8.255.255",
    "email:a@example.com",
    "uri:spiffe://a.example.com/b",
  ])("allows %s", async (name) => expect(await client("CN=a,O=EXAMPLE", name)).toBeUndefined());

  test.each([
    "dns:badexample.com",
    "dns:a.secret.example.com",
    "dns:*.example.com",
    "ip:11.0.0.0",
    "ip:10.9.0.1",
    "ip:a00::1",
    "email:a@b.example.com",
    "uri:https://example.com/",
    "uri:urn:a:b",
  ])("excludes %s", async (name) =>
    expect(await client("CN=a,O=Example", name)).toBe("x509.name-not-allowed"),
  );

  test.each(["CN=a,O=Other", "O=Example,CN=a", "CN=a.example.org,O=Example", "E=a@example.org,O=Example"])(
    "excludes the subject %s",
    async (subject) => expect(await client(subject)).toBe("x509.name-not-allowed"),
  );

  test.each(["bank.example", "bank.example.", "*.*.example", "11.0.0.1", "a.secret.example.com"])(
    "excludes the common name %s beside a name that it allows",
    async (name) =>
      expect(await client(`CN=${name},O=Example`, "dns:example.com")).toBe("x509.name-not-allowed"),
  );

  test("allows a common name that is a permitted host or address", async () => {
    for (const name of ["a.example.com", "10.0.0.1", "Ada King"])
      expect(await client(`CN=${name},O=Example`, "dns:example.com")).toBeUndefined();
  });

  test("excludes a URI's host however it is spelled", async () => {
    const ca = await newCa("CN=Top", { exclude: names("uri:a.example") });
    const asked = (host) => refusal(ca, "client", "CN=a", [`uri:spiffe://${host}/x`]);
    for (const host of ["A.example:8", "a.example.", "a%2Eexample", "b@a.example", "10.0.0.1"])
      expect(await asked(host), host).toBe("x509.name-not-allowed");
    expect(await asked("b.example:8")).toBeUndefined();
  });

  test("limits CAs, purposes and lifetimes", async () => {
    const asked = (ca, profile, now) => refusal(ca, profile, "CN=a,O=Example", ["dns:example.com"], now);
    expect(await asked(sub, "intermediate")).toBe("x509.path-too-long");
    expect(await asked(top, "{ extends: intermediate, path_length: 1 }")).toBe("x509.path-too-long");
    const open = await newCa("CN=Open,O=Example", { pathLength: undefined, valid: 9 * YEAR }, top);
    expect(await asked(open, "intermediate")).toBe("x509.path-too-long");
    expect(await asked(top, "{ extends: intermediate, permit: { dns: [example.org] } }")).toBe(
      "x509.name-not-allowed",
    );
    expect(await asked(sub, "server")).toBe("x509.usage-not-allowed");
    expect(await asked(sub, "client", "2034-06-01T00:00:00Z")).toBe("x509.outlives-issuer");
    expect(await asked(sub, "client", "2036-01-01T00:00:00Z")).toBe("x509.issuer-not-valid");
    expect(await asked(sub, "client", "2029-01-01T00:00:00Z")).toBe("x509.issuer-not-valid");
    expect(await refusal(root, "client", "CN=root")).toBe("x509.issuer-as-subject");
  });

  test("is found in a file of any order", () => {
    const file = [top, root, sub].map((ca) => toPem("certificate", ca.certificate.der)).join("");
    const all = readCertificates(Buffer.from(file), "chain.pem");
    expect(chainFrom(all[2], all).map(({ serial }) => serial)).toEqual(sub.chain.map(({ serial }) => serial));
  });
});

describe("a CRL", () => {
  const signed = (order) =>
    signCrl(root.certificate, { thisUpdate: NOW, nextUpdate: "2050-01-01T00:00:00Z", ...order }, root.key);

  test("reads back with any number and serials", async () => {
    const serial = fc.bigInt(1n, 2n ** 158n).map((n) => n.toString(16).replace(/^.(..)*$/, "0$&"));
    const entry = fc.record(
      { serial, time: fc.constant(NOW), reason: fc.constantFrom("unspecified", "keyCompromise") },
      { noNullPrototype: true },
    );
    const number = fc
      .nat(158)
      .chain((bits) => fc.bigInt(2n ** BigInt(bits) - 1n, 2n ** BigInt(bits + 1) - 1n));
    await fc.assert(
      fc.asyncProperty(fc.record({ number, entries: fc.array(entry, { maxLength: 3 }) }), async (order) => {
        const { der: bytes } = await signed(order);
        expect(readCrl(Buffer.from(toPem("CRL", bytes)), "a.crl")).toMatchObject({ ...order });
      }),
      { ...SEEDED, numRuns: 60 },
    );
  });

  test("has no empty list where an entry gives no reason", async () => {
    const crl = await signed({ number: 1n, entries: [{ serial: "80", time: NOW, reason: "unspecified" }] });
    expect(Buffer.from(crl.body).toString("hex")).toContain(
      `3015301302020080170d${Buffer.from("300101000000Z").toString("hex")}a0`,
    );
  });
});

describe("a private key", () => {
  const pairs = { rsa: PAIRS.rsa(), ec: PAIRS.p256() };
  const forms = [
    ["rsa", "pkcs1"],
    ["ec", "sec1"],
    ["rsa", "pkcs8"],
    ["ec", "pkcs8"],
  ].flatMap((form) => ["pem", "der"].map((format) => [...form, format]));
  test.each(forms)("of %s is read from %s in %s", async (kind, type, format) => {
    const { privateKey } = pairs[kind];
    const open = (options, passphrase) =>
      readPrivateKey(Buffer.from(privateKey.export({ type, format, ...options })), "ca.key", passphrase);
    expect((await open({}, () => expect.unreachable())).equals(privateKey)).toBe(true);
    if (format === "der" && type !== "pkcs8") return;
    const encrypted = { cipher: "aes-256-cbc", passphrase: "right" };
    expect((await open(encrypted, async () => "right")).equals(privateKey)).toBe(true);
    expect(await errorOfAsync(open(encrypted, async () => "wrong"))).toBe("x509.wrong-passphrase");
  });
});
