import { expect, it, onTestFinished } from "vitest";
import { onWarning } from "../../../core/protections.ts";
import { openMedium } from "../../../bundles/media/open-medium.ts";
import { responseOn, signResponse } from "../../../bundles/response.ts";
import { readTrustFile } from "../../../bundles/trust-file.ts";
import { rootCertificate } from "../../../ceremonies/authority/membership.ts";
import { newDomain } from "../../../ceremonies/authority/new-domain.ts";
import { requestAdmission } from "../../../ceremonies/domains/request-admission.ts";
import { signObject } from "../../../core/crypto/sign-object.ts";
import { principalSigner, rootSigner } from "../../../core/host/keys/secrets.ts";
import { Progress } from "../../../core/progress.ts";
import { CERTIFICATE } from "../../../verify/objects/certificate.ts";
import { DAM } from "../../../verify/objects/dam.ts";
import { ROOT_SET } from "../../../verify/objects/root-set.ts";
import { readResponse } from "../../../verify/response.ts";
import { asl, errorOfCommand, genesis, H, N, refuses, requestRescue, run, scene, TRUST } from "./scenes.ts";

it("refuses an applicant whose record would swell every trust file, and goes on working", async () => {
  await genesis();
  const trust = readTrustFile("trust.yaml");
  const { secrets, dam: first } = await newDomain({ name: "big" }, trust.policy);
  const retiredReceipts = Array.from({ length: 32_000 }, (_, index) => index.toString(16).padStart(64, "0"));
  const dam = { ...first, retiredReceipts };
  const signer = rootSigner(secrets, dam);
  const chain = { rootSets: [], certificates: [], dams: [await signObject(DAM, dam, [signer])] };
  await requestAdmission(
    { progress: new Progress(), keyring: { secretsOf: async () => secrets } },
    await openMedium("usb", { create: true }),
    { trust, by: { signer, chain }, createdAt: "2030-01-31T12:00:00Z" },
    { applicant: { id: dam.domain, dam, chain, policy: () => trust.policy }, scope: [] },
  );
  expect((await errorOfCommand(`${H} process usb --decision full`)).code).toBe("domain.record-too-large");
  expect((await run(`${H} audit`, `${H} trust export trust.yaml`)).receipts).toBe(1);
});

it("refuses a listing that is signed under a key which only untrusted roots certify", async () => {
  await genesis();
  const { recipient } = await asl("keygen me.key");
  await run(`${N} domain create studio`, `${N} rescue papers --to out-usb --recipient ${recipient}`);
  await run(
    `${N} request admission ${TRUST} --to usb`,
    `${H} process usb --decision full`,
    `${H} trust export trust.yaml`,
  );
  await asl(`verify out-usb ${TRUST} --signer studio`);

  const { receiptFile, listing } = await (
    await openMedium("out-usb")
  ).read((contents) => readResponse(responseOn(contents, "out-usb")));
  const [victim] = receiptFile.chain.dams;
  const { domain, rootKey } = victim.body;
  const made = await newDomain({ name: "studio" }, readTrustFile("trust.yaml").policy);
  const root = rootSigner(made.secrets, made.dam);
  const roots = { serial: 1, domain, keys: [root.publicKey], threshold: 1, rehearsal: false };
  const dam = { ...made.dam, domain, serial: 2, previous: DAM.hash(victim.body) };
  const certificate = { ...rootCertificate(dam, "studio", ["execute"], roots, []), replacesLost: rootKey };
  scene.remove("out-usb/RESPONSE/response.sig");
  await signResponse(
    "out-usb/RESPONSE",
    receiptFile,
    listing.files,
    principalSigner(made.secrets, dam, "execute"),
    {
      rootSets: [await signObject(ROOT_SET, roots, [root])],
      certificates: [await signObject(CERTIFICATE, certificate, [root])],
      dams: [victim, await signObject(DAM, dam, [root])],
    },
  );
  await refuses(`verify out-usb ${TRUST} --signer studio`, "invalid", "trust.other-authority");
});

it("delivers again under rotated keys, but not what has been tombstoned since", async () => {
  await genesis();
  await requestRescue("usb");
  for (const copy of ["second", "third"]) scene.copy("usb", copy);
  await run(`${H} process usb`, `${H} rotate domain`, `${H} process second --redeliver`);
  const { body } = await asl(`verify second ${TRUST}`);
  await asl(`${H} tombstone ${body.outputs.find(({ published }) => published).key}`);
  expect((await errorOfCommand(`${H} process third --redeliver`)).code).toBe("artifact.tombstoned");
  expect(scene.has("third/RESPONSE")).toBe(false);
  const heard = [];
  onTestFinished(onWarning((warning) => heard.push(warning)));
  const { tree } = await asl(`${H} rescue papers`);
  expect(heard).toContainEqual(expect.stringContaining(`asl lift ${tree}`));
});
