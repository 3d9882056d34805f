/** Each file that a person edits or carries as text, by what counts in it: a sample in the corpus, and the program's reader. */
import * as fs from "node:fs";
import { parseIntent } from "../../bundles/approval.ts";
import { readDraft, readPolicyFile } from "../../bundles/dam-draft.ts";
import { folderContents } from "../../bundles/media/folder-medium.ts";
import { readRequest, requestOn } from "../../bundles/request/read.ts";
import { readRootKey } from "../../bundles/root-key.ts";
import { encryptSops, openSops, readSops } from "../../bundles/sops/file.ts";
import { readTrustFile } from "../../bundles/trust-file.ts";
import { readRulesFile } from "../../ceremonies/authority/update-rules.ts";
import { readPassphraseFile, readSecretFile } from "../../cli/run/passphrases.ts";
import { contentsProof } from "../../core/authority/contents-proof.ts";
import { decodeWord } from "../../core/codec/ascii-text.ts";
import { parseIdentities } from "../../core/crypto/age.ts";
import { parseShare } from "../../core/crypto/slip39-share.ts";
import { plan } from "../../core/graph/plan.ts";
import { loadConfig } from "../../core/host/home/config.ts";
import { readSshCertificate } from "../../core/issuance/ssh/certificate.ts";
import { readSshKey } from "../../core/issuance/ssh/key-file.ts";
import { sshKeyLine } from "../../core/issuance/ssh/public-key.ts";
import { readCertificates } from "../../core/issuance/x509/certificate.ts";
import { formatName } from "../../core/issuance/x509/distinguished-name.ts";
import { toPem } from "../../core/issuance/x509/pem.ts";
import { readPrivateKey } from "../../core/issuance/x509/private-key.ts";
import { readProfile } from "../../core/issuance/x509/profile.ts";
import { readCsr } from "../../core/issuance/x509/subject.ts";
import { parseMapFile } from "../../core/tree/sectors/map-file.ts";
import { config as gatewayConfig } from "../../gateway/server/config.ts";
import { fromYaml } from "../../verify/codec/yaml.ts";
import { newIssuer } from "../support/credentials.ts";
import { asPutty, certify, newSshKey, PAIRS, signingKey } from "../support/ssh.ts";
import { csrPem, newCa } from "../support/x509.ts";

export async function writtenFiles(corpus) {
  /** The request's signature must still hold. */
  const inRequest = (name) => async (path) => {
    fs.cpSync(corpus.path("plain"), corpus.path("resaved"), { recursive: true });
    fs.copyFileSync(path, corpus.path("resaved/REQUEST", name));
    return (await readRequest(requestOn(folderContents(corpus.path("resaved")), "resaved"))).manifestHash;
  };
  const bytesTo = (read) => (path) => read(fs.readFileSync(path), path);
  const yaml = (schema) => bytesTo((bytes, path) => fromYaml(schema, bytes, path));
  const key = bytesTo((bytes, path) => sshKeyLine(readSshKey(bytes, path)));
  const open = async (bytes, path) =>
    (await openSops(readSops(bytes, path), path, parseIdentities(corpus.bytes("me.key"), "me.key"))).value;
  await addSamples(corpus);
  return {
    yaml: {
      "plain/REQUEST/manifest.yaml": inRequest("manifest.yaml"),
      "plain/REQUEST/pel-program.yaml": inRequest("pel-program.yaml"),
      "policy.yaml": readPolicyFile,
      "rules.yaml": readRulesFile,
      "lists.yaml": readRulesFile,
      "dam.yaml": readDraft,
      "config.yaml": loadConfig,
      "trust.yaml": readTrustFile,
      "root.yaml": readRootKey,
      "deed.proof": yaml(contentsProof),
      "plan.yaml": yaml(plan),
      "profile.yaml": bytesTo(readProfile),
      "gateway.yaml": yaml(gatewayConfig),
    },
    ascii: {
      "plain/REQUEST/policy.hash": inRequest("policy.hash"),
      "me.key": bytesTo(parseIdentities),
      "shares/share-1-of-3.txt": (path) => parseShare(readSecretFile(path, "share"), path),
      "disk.map": bytesTo((bytes, path) => parseMapFile(bytes, path).spans),
      "credential.jwt": bytesTo(decodeWord),
      "www.csr": bytesTo((bytes, path) => formatName(readCsr(bytes, path).name)),
      "ca.crt": bytesTo((bytes, path) => Buffer.from(readCertificates(bytes, path)[0].der)),
      "ca.key": bytesTo(async (bytes, path) => (await readPrivateKey(bytes, path)).export({ format: "jwk" })),
      "ed25519.pub": key,
      "rsa.pub": key,
      "putty.pub": key,
      "user-cert.pub": bytesTo((bytes, path) => readSshCertificate(bytes, path).serial),
    },
    text: {
      passphrase: readPassphraseFile,
      "intent.json": bytesTo(parseIntent),
      "sealed.yaml": bytesTo(open),
      "sealed.json": bytesTo(open),
    },
  };
}

async function addSamples(corpus) {
  const [ed25519, rsa, issuer] = [newSshKey(), newSshKey("rsa"), newIssuer()];
  const sealing = { recipients: [corpus.recipient], now: "2020-01-01T00:00:00Z" };
  const sealed = (format) => encryptSops(corpus.bytes(`secret.${format}`), "a", { ...sealing, format });
  corpus.ok("--home custodian root new root.yaml");
  corpus.write({
    "lists.yaml": "lists:\n  blocked:\n    - ada\n    - bob\n",
    "plan.yaml": "steps:\n  - { op: scan, of: edges }\n",
    "profile.yaml": "extends: server\nvalid: 90d\n",
    "gateway.yaml": `submitters: {}\ncouriers:\n  anna: ${"ab".repeat(32)}\n`,
    "disk.map": "# Mapfile\n0x1000 ? 1\n0x0 0x1000 +\n0x1000 0x200 -\n",
    "credential.jwt": `${issuer.issue("11".repeat(32))}\n`,
    "www.csr": await csrPem("CN=www"),
    "ca.crt": toPem("certificate", (await newCa("CN=Root")).certificate.der),
    "ca.key": PAIRS.p256().privateKey.export({ type: "pkcs8", format: "pem" }),
    "ed25519.pub": `${sshKeyLine(ed25519)} ada@laptop\n`,
    "rsa.pub": `${sshKeyLine(rsa)} ada@laptop\n`,
    "putty.pub": asPutty(rsa).replaceAll("\r", ""),
    "user-cert.pub": await certify(ed25519, signingKey(PAIRS.p256())),
    "intent.json": '{\n  "to": "Zo\u00eb",\n  "amount": 20\n}\n',
    "sealed.yaml": await sealed("yaml"),
    "sealed.json": await sealed("json"),
  });
}
