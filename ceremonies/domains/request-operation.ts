/** What an admitted domain can ask of its authority. */
import { draftAfter, type DamDraft } from "../../bundles/dam-draft.ts";
import type { Medium } from "../../bundles/media/medium.ts";
import { operation, OPERATION_FILE, type Operation } from "../../bundles/operation.ts";
import type { Request } from "../../bundles/request/read.ts";
import type { RequestTerms } from "../../bundles/request/write.ts";
import { toCbor } from "../../core/codec/buffers.ts";
import { newSeed, signerFromSeed } from "../../core/crypto/seed-signer.ts";
import { signObject } from "../../core/crypto/sign-object.ts";
import { rootSigner } from "../../core/host/keys/secrets.ts";
import type { LocalDomain } from "../../core/host/records/registry.ts";
import { noteRequested, requireNoOtherSuccessor } from "../../core/host/records/requested-dam.ts";
import type { PublicKey } from "../../verify/crypto/ed25519.ts";
import { refused } from "../../verify/errors.ts";
import { DAM, type Dam } from "../../verify/objects/dam.ts";
import { shortId, type Role } from "../../verify/objects/names.ts";
import type { Session } from "../frame/session.ts";
import { updateHome } from "../frame/update-home.ts";
import { requestWithDocument } from "./request-document.ts";
import { successorOf } from "./sign-dam.ts";

export function requestOperation(
  session: Session,
  medium: Medium,
  terms: RequestTerms,
  make: (requestId: string) => Operation | Promise<Operation>,
): Promise<Request> {
  return requestWithDocument(session, medium, terms, "authority-op", async (id) => ({
    path: OPERATION_FILE,
    contents: toCbor(operation, await make(id)),
  }));
}

/** The caller holds the home's lock, so that no other command signs a DAM of that version meanwhile. */
function noteSuccessor(session: Session, domain: LocalDomain, next: Dam): void {
  requireNoOtherSuccessor(session.home, domain.dam, next);
  noteRequested(session.home, next);
}

/** With a draft, the successor is signed for this request alone, and takes effect here when the response is accepted. */
export async function damOperation(
  session: Session,
  domain: LocalDomain,
  draft: DamDraft | undefined,
): Promise<Operation> {
  const { dams } = domain.chain;
  if (!draft) return { dam: { history: dams, policy: domain.policy() } };
  const secrets = await session.keyring.secretsOf(domain.id);
  const next = successorOf(domain, draft, secrets);
  const signed = await signObject(DAM, next, [rootSigner(secrets, domain.dam)]);
  await updateHome(session, async () => noteSuccessor(session, domain, next));
  return { dam: { history: [...dams, signed], policy: draft.policy } };
}

/** The new root key goes into the vault now, and takes effect when the authority's response is accepted. */
export async function lostKeyOperation(
  session: Session,
  domain: LocalDomain,
): Promise<{ asked: Operation; rootKey: PublicKey }> {
  const secrets = await session.keyring.secretsOf(domain.id);
  const seed = newSeed();
  session.keyring.wipeLater([seed]);
  const root = signerFromSeed(seed);
  const policy = domain.policy();
  const next = { ...successorOf(domain, draftAfter(domain.dam, policy), secrets), rootKey: root.publicKey };
  requireNoOtherSuccessor(session.home, domain.dam, next);
  await updateHome(session, async () => {
    await session.keyring.save([{ ...secrets, rootKeys: [...secrets.rootKeys, seed] }]);
    noteSuccessor(session, domain, next);
  });
  const history = [...domain.chain.dams, await signObject(DAM, next, [root])];
  return { asked: { dam: { history, policy, lost: true } }, rootKey: root.publicKey };
}

export function certificateOperation(
  { dam }: LocalDomain,
  key: PublicKey,
  roles: Role[] | undefined,
): Operation {
  const principal = dam.principals.find((one) => one.key === key);
  if (!principal)
    throw refused(
      "certificate.not-a-principal",
      `key ${shortId(key)} is not in DAM ${dam.serial} of ${dam.name}`,
      "add it with `asl dam new` and `asl request dam`",
    );
  return { certificate: { key, roles: roles ?? principal.roles } };
}
