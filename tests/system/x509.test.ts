/** Other programs judge what the CA issues: OpenSSL, GnuTLS and zlint. */
import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { connect, createServer } from "node:tls";
import { describe, expect, onTestFinished, test } from "vitest";
import { KEY_TYPES } from "../../core/crypto/key-types.ts";
import { hostScene } from "../support/cli.ts";
import { followGuide, pageText } from "../support/guide.ts";
import { PIN, softHsm } from "../support/tokens.ts";

const ROOT = join(import.meta.dirname, "../..");
const ZLINT = join(ROOT, ".cache/zlint/usr/bin/zlint");
/** These are for publicly trusted CAs. */
const PUBLIC_RULES = "CABF_BR,CABF_EV,CABF_SMIME_BR,Mozilla,Apple,ETSI_ESI";
const NEW_KEY = {
  p256: "ec -pkeyopt ec_paramgen_curve:P-256",
  p384: "ec -pkeyopt ec_paramgen_curve:P-384",
  rsa3072: "rsa:2048",
  rsa4096: "rsa:2048",
  ed25519: "ed25519",
};

function run(scene, line) {
  const { status, stdout, stderr } = spawnSync("bash", ["-ec", line], {
    cwd: scene.dir,
    env: scene.env,
    encoding: "utf8",
  });
  return { status, stdout, text: stdout + stderr };
}

function sh(scene, line) {
  const { status, stdout, text } = run(scene, line);
  expect(status, `${line}\n${text}`).toBe(0);
  return stdout;
}

const ca = (scene, line) => scene.ok(`--home host ca ${line} --yes`);

const newCsr = (scene, name, type, more = "") =>
  sh(
    scene,
    `openssl req -new -newkey ${NEW_KEY[type]} -nodes -keyout ${name}.key -utf8 -subj /C=DE/O=Müller/CN=${name} -out ${name}.csr ${more}`,
  );

function expectLinted(scene, files, options = `-excludeSources ${PUBLIC_RULES}`) {
  const reports = sh(scene, `${ZLINT} ${options} ${files.join(" ")}`)
    .trim()
    .split("\n");
  const results = reports.map((report) => Object.entries(JSON.parse(report)));
  const having = (...levels) =>
    results.map((lints) => lints.filter(([, { result }]) => levels.includes(result)));
  expect(having("pass").map((passed) => passed.length > 0)).toEqual(files.map(() => true));
  expect(having("warn", "error", "fatal")).toEqual(files.map(() => []));
}

/** Both ends present a certificate with its chain, and trust the root alone. Gives the client's name as the server saw it. */
async function handshake(scene, more = {}) {
  const side = (name) => ({
    ca: scene.read("root.pem"),
    key: scene.read(`${name}.key`),
    cert: scene.read(`${name}.pem`) + scene.read("sub.pem"),
  });
  const server = createServer({ ...side("www.example.com"), requestCert: true }, (socket) =>
    socket.end(socket.getPeerCertificate().subject.CN),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  const client = connect({
    ...side("ada"),
    host: "127.0.0.1",
    port: server.address().port,
    servername: "www.example.com",
    ...more,
  });
  try {
    return `${await once(client, "data")}`;
  } finally {
    client.destroy();
    server.close();
  }
}

test.each(KEY_TYPES)("a %s chain passes every judge, until its intermediate is revoked", async (type) => {
  const scene = hostScene();
  const terms = "--permit-dns example.com --crl-url http://pki.example.com/root.crl";
  ca(scene, `create root --subject /C=DE/O=Example/CN=Root --key-type ${type} --valid 30y --out root.pem`);
  newCsr(scene, "sub", type);
  ca(scene, `issue root sub.csr --profile intermediate ${terms} --out sub.pem`);
  sh(scene, "cat sub.pem root.pem > chain.pem");
  ca(scene, "import sub --cert chain.pem --key sub.key");
  ca(scene, "reconcile sub --nothing-newer");
  const leaves = [
    [
      "www.example.com",
      "server",
      "DNS:www.example.com,DNS:*.a.example.com,IP:127.0.0.1,IP:::1",
      "-purpose sslserver -verify_hostname www.example.com",
    ],
    ["ada", "client", "email:ada@example.com,URI:spiffe://example.com/ada", "-purpose sslclient"],
    ["builds", "code-signing", "email:builds@example.com", ""],
  ];
  for (const [name, profile, names] of leaves) {
    newCsr(scene, name, type, `-addext 'subjectAltName=${names}' -addext basicConstraints=CA:TRUE`);
    ca(scene, `issue sub ${name}.csr --profile ${profile} --out ${name}.pem`);
  }
  ca(scene, "revoke sub 80 --unlisted");
  ca(scene, "crl sub --out sub.crl");
  ca(scene, "crl root --out empty.crl");

  const openssl = (name, crl, more = "") =>
    `openssl verify -x509_strict -check_ss_sig -auth_level 2 -crl_check_all -CRLfile sub.crl -CRLfile ${crl} -CAfile root.pem -untrusted sub.pem ${more} ${name}.pem`;
  const gnutls = (name, crl) =>
    `cat ${name}.pem sub.pem | certtool --verify --load-ca-certificate root.pem --load-crl ${crl}`;
  for (const [name, , , purpose] of leaves) {
    sh(scene, openssl(name, "empty.crl", purpose));
    expect(sh(scene, gnutls(name, "empty.crl"))).toContain("Verified. The certificate is trusted.");
  }
  expect(await handshake(scene)).toBe("ada");

  ca(scene, "revoke root sub.pem --reason keyCompromise");
  ca(scene, "crl root --out root.crl");
  expect(run(scene, openssl("ada", "root.crl")).text).toContain("certificate revoked");
  expect(run(scene, gnutls("ada", "root.crl")).text).toContain("certificate chain is revoked");
  await expect(
    handshake(scene, { crl: [scene.read("root.crl"), scene.read("sub.crl")] }),
  ).rejects.toMatchObject({ code: "CERT_REVOKED" });
  expectLinted(scene, [
    "root.pem",
    "sub.pem",
    ...leaves.map(([name]) => `${name}.pem`),
    "empty.crl",
    "sub.crl",
    "root.crl",
  ]);
});

test("with a policy and URLs in their profiles, certificates also pass zlint's rules for public CAs", () => {
  const scene = hostScene();
  const terms = `policies: [2.23.140.1.2.2]
extended_key_usage: [serverAuth]
crl_urls: [http://pki.example.com/ca.crl]
issuer_urls: [http://pki.example.com/ca.crt]
ocsp_urls: [http://ocsp.example.com]`;
  ca(scene, "create root --subject /C=DE/O=Example/CN=Root --out root.pem");
  for (const profile of ["intermediate", "server"]) {
    scene.write({ "public.yaml": `extends: ${profile}\n${terms}` });
    newCsr(scene, "www.example.com", "p256", "-subj /C=DE/ST=Berlin/O=Example/CN=www.example.com");
    ca(scene, `issue root www.example.com.csr --profile public.yaml --out ${profile}.pem`);
  }
  // These two only advise against a key id, which RFC 5280 asks for, and against the CSR's own common name.
  const advice = "w_ext_subject_key_identifier_not_recommended_subscriber,w_subject_common_name_included";
  expectLinted(scene, ["root.pem", "intermediate.pem", "server.pem"], `-excludeNames ${advice}`);
});

test("the guide's commands run, and give what it says", async () => {
  const scene = hostScene();
  scene.write({
    "pki/index.txt":
      "R\t400101000000Z\t200202000000Z,keyCompromise\t8A\tunknown\t/CN=lost\nR\t400101000000Z\t210202000000Z\t07\tunknown\t/CN=gone\n",
    "pki/crlnumber": "FFFFFFFFFFFFFFFF\n",
    "pki/private/.keep": "",
    "old.cnf":
      "[ca]\ndefault_ca=old\n[old]\ndatabase=pki/index.txt\ncrlnumber=pki/crlnumber\ndefault_md=sha256\n",
  });
  // step puts the common name among the alternative names, and Vault can ask for a CA's extensions.
  newCsr(
    scene,
    "issuing",
    "p256",
    "-addext 'subjectAltName=DNS:Example Issuing CA' -addext basicConstraints=CA:TRUE,pathlen:9",
  );
  sh(
    scene,
    "openssl req -x509 -newkey rsa:2048 -nodes -keyout pki/private/ca.key -subj '/CN=Easy-RSA CA' -out pki/ca.crt",
  );
  sh(
    scene,
    "openssl ca -config old.cnf -gencrl -crldays 180 -cert pki/ca.crt -keyfile pki/private/ca.key -out pki/crl.pem",
  );
  await followGuide(scene, pageText("docs/ca.md"));

  const verify = "openssl verify -x509_strict";
  sh(scene, `${verify} -CAfile root-2.pem issuing.pem issuing-2.pem cross.pem`);
  newCsr(scene, "www.example.com", "p256");
  ca(scene, "issue root-b www.example.com.csr --profile server --out www.pem");
  sh(
    scene,
    `${verify} -CAfile root.pem -untrusted cross.pem www.pem; cat www.pem cross.pem | certtool --verify --load-ca-certificate root.pem`,
  );
  expect(run(scene, `${verify} -crl_check -CRLfile now.crl -CAfile root.pem issuing-2.pem`).text).toContain(
    "certificate revoked",
  );
  const series = scene.files("crls");
  expect(series).toHaveLength(13);
  const nextYear = `-crl_check -attime ${Math.floor(Date.now() / 1000) + 361 * 86_400} -CAfile root.pem issuing.pem`;
  sh(scene, `${verify} -CRLfile ${series[12]} ${nextYear}`);
  expect(run(scene, `${verify} -CRLfile ${series[0]} ${nextYear}`).text).toContain("CRL has expired");
  expectLinted(scene, ["root.pem", "root-2.pem", "issuing.pem", "issuing-2.pem", "cross.pem"]);

  ca(scene, "crl old --out old.crl");
  expect(sh(scene, "openssl crl -in old.crl -CAfile pki/ca.crt -noout -crlnumber -text")).toMatch(
    /crlNumber=0x010000000000000000.*Serial Number: 07.*Serial Number: 8A\s+Revocation Date: Feb +2 00:00:00 2020.*Key Compromise/s,
  );

  const scope = "[part]\nissuingDistributionPoint=critical,onlyuser:TRUE\n";
  scene.edit("old.cnf", (text) => text + scope);
  sh(
    scene,
    "openssl ca -config old.cnf -gencrl -crldays 9 -crlexts part -cert pki/ca.crt -keyfile pki/private/ca.key -out part.crl",
  );
  scene.refuses("--home host ca reconcile old part.crl --yes", 5, "x509.partial-crl");
});

describe("a CSR from OpenSSL", () => {
  const scene = hostScene();
  ca(scene, "create root --subject Root --out root.pem");
  sh(scene, "openssl genrsa -out rsa.key 2048");
  const issue = (name) => `--home host ca issue root ${name}.csr --profile server --out ${name}.pem --yes`;
  const request = (name, options) =>
    sh(
      scene,
      `openssl req -new -nodes -keyout new.key -subj /CN=www.example.com -out ${name}.csr ${options}`,
    );

  test.each(
    Object.entries({
      text: "-key rsa.key -text -newhdr",
      der: "-key rsa.key -outform DER",
      sha1: "-key rsa.key -sha1",
      pss: "-key rsa.key -sha384 -sigopt rsa_padding_mode:pss",
      p521: "-newkey ec -pkeyopt ec_paramgen_curve:P-521",
      explicit: `-newkey ${NEW_KEY.p256} -pkeyopt ec_param_enc:explicit`,
      upn: "-key rsa.key -addext 'subjectAltName=otherName:1.3.6.1.4.1.311.20.2.3;UTF8:a@b,DNS:www.example.com'",
    }),
  )("is taken: %s", (name, options) => {
    request(name, options);
    scene.ok(issue(name));
    sh(scene, `openssl verify -x509_strict -verify_hostname www.example.com -CAfile root.pem ${name}.pem`);
    expectLinted(scene, [`${name}.pem`]);
  });

  test.each([
    ["-newkey rsa:1024", 5, "x509.weak-key"],
    ["-newkey ec -pkeyopt ec_paramgen_curve:secp256k1", 5, "x509.weak-key"],
    ["-newkey ed448", 5, "x509.weak-key"],
    ["-key rsa.key -md5", 5, "x509.weak-signature"],
    ["-key rsa.key -addext 'subjectAltName=DNS:my server'", 4, "x509.bad-name"],
    ["-key rsa.key -x509", 4, "x509.wrong-kind"],
  ])("is refused: %s", (options, exit, code) => {
    request("bad", options);
    expect(scene.refuses(issue("bad"), exit, code).message).toMatch(/^bad.csr: /);
  });
});

test("a root that is on a token moves in, and signs there", async () => {
  const token = softHsm("safe");
  onTestFinished(() => token.close());
  const scene = hostScene();
  sh(scene, "openssl req -x509 -newkey rsa:2048 -nodes -keyout old.key -subj /CN=Old -days 900 -out old.pem");
  token.run("softhsm2-util", [
    "--import",
    scene.path("old.key"),
    ...`--token safe --label old --id 02 --pin ${PIN}`.split(" "),
  ]);
  scene.remove("old.key");
  newCsr(scene, "www.example.com", "p256");
  const options = { env: { ...token.env, ASL_PIN_FILE: token.pinFile } };
  scene.refuses(
    "--home host ca import old --cert old.pem --token safe --yes",
    2,
    "token.bad-options",
    options,
  );
  scene.ok("--home host ca import old --cert old.pem --token safe --key-id 02 --yes", options);
  scene.ok("--home host ca issue old www.example.com.csr --profile server --out www.pem --yes", options);
  sh(scene, "openssl verify -CAfile old.pem www.pem");
});
