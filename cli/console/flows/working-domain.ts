/** What follows a rescue on a node: having its domain certified, promoting the rescues to the host, and closing it. */
import type { Medium } from "../../../bundles/media/medium.ts";
import type { RequestTerms } from "../../../bundles/request/write.ts";
import { readTrustFile } from "../../../bundles/trust-file.ts";
import { requestAdmission } from "../../../ceremonies/domains/request-admission.ts";
import { damOperation, requestOperation } from "../../../ceremonies/domains/request-operation.ts";
import { requestPromotion, rescuesToPromote } from "../../../ceremonies/domains/request-promotion.ts";
import { prepareClosing } from "../../../ceremonies/domains/sign-dam.ts";
import { prepareAccept } from "../../../ceremonies/exchange/accept.ts";
import { domainSigner } from "../../../ceremonies/exchange/request-signer.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import type { Session } from "../../../ceremonies/frame/session.ts";
import type { KnownDomain } from "../../../ceremonies/upkeep/status.ts";
import { PERSONAL_DOMAIN } from "../../../core/authority/own-domains.ts";
import { mixWarnings } from "../../../core/crypto/post-quantum.ts";
import type { LocalDomain } from "../../../core/host/records/registry.ts";
import { may } from "../../../core/host/requests/gate.ts";
import { wordsOf } from "../../../verify/crypto/words.ts";
import { SCOPES } from "../../../verify/objects/members.ts";
import type { Trust } from "../../../verify/trust.ts";
import { good, warnings } from "../screens/lines.ts";
import { withSession, type ConsoleContext } from "../steps/context.ts";
import { ceremony, SIGNING_STEPS } from "../steps/perform.ts";
import { pickDomain, pickMedium, readFromMedium } from "../steps/pickers.ts";

async function pickTrust(context: ConsoleContext): Promise<Trust> {
  const trust = await readFromMedium(context, "the authority's trust file", /\.ya?ml$/i, readTrustFile);
  await context.ui.choose({
    about: [[row("Authority", trust.name), row("Fingerprint words", wordsOf(trust.fingerprint))]],
    prompt: "Are these the words that its operator reads to you? Escape if not.",
    options: [{ label: "They are the same", value: true }],
  });
  return trust;
}

type Write = (session: Session, medium: Medium, terms: RequestTerms, domain: LocalDomain) => Promise<unknown>;

async function sendRequest(
  context: ConsoleContext,
  title: string,
  fits: (domain: KnownDomain) => boolean,
  write: Write,
): Promise<void> {
  const { ui } = context;
  ui.begin(title);
  const { id, name } = await pickDomain(context, "Which domain?", fits);
  const trust = await pickTrust(context);
  const medium = await pickMedium(context, "Which USB stick gets the request?");
  await withSession(context, (session) =>
    ui.working("Writing. Do not pull the USB stick", async () => {
      const domain = session.read().domain(id);
      const by = await domainSigner(session, domain);
      const own = by.chain?.dams.map(({ body }) => body.ageRecipient);
      context.warnings.push(...mixWarnings([trust.dam.ageRecipient], own));
      await write(session, medium, { trust, by, createdAt: session.clock.now() }, domain);
    }),
  );
  ui.seal();
  const written = good(`The request is on the USB stick. Take it to ${trust.name}.`);
  context.notice = [written];
  await ui.optional(() =>
    ui.show([
      written,
      ...warnings(context.warnings),
      "",
      [row("Domain", name), row("Fingerprint words", wordsOf(id))],
    ]),
  );
}

export const applyForAdmission = (context: ConsoleContext): Promise<void> =>
  sendRequest(
    context,
    "Ask to be certified",
    ({ member }) => may(member?.state ?? "unrecognized", "apply"),
    (session, medium, terms, applicant) =>
      requestAdmission(session, medium, terms, { applicant, scope: [...SCOPES] }),
  );

export const promoteRescues = (context: ConsoleContext): Promise<void> =>
  sendRequest(
    context,
    "Promote the rescues",
    ({ member }) => !!member,
    (session, medium, terms, domain) =>
      requestPromotion(session, medium, terms, domain, rescuesToPromote(session, domain, [])),
  );

export const reportDam = (context: ConsoleContext): Promise<void> =>
  sendRequest(
    context,
    "Report a closing or new keys",
    ({ member, dam }) => !!member && member.dams.length < dam.serial,
    (session, medium, terms, domain) =>
      requestOperation(session, medium, terms, () => damOperation(session, domain, undefined)),
  );

export async function acceptResponse(context: ConsoleContext): Promise<void> {
  context.ui.begin("Accept the response", ["USB stick", ...SIGNING_STEPS]);
  const trust = await pickTrust(context);
  const medium = await pickMedium(context, "Which USB stick holds the response?", { onlyRead: true });
  await ceremony(context, (session) => prepareAccept(session, { medium, trust, identities: () => [] }));
}

export async function closeDomain(context: ConsoleContext): Promise<void> {
  context.ui.begin("Close a working domain", ["Domain", ...SIGNING_STEPS]);
  const { id } = await pickDomain(
    context,
    "Which domain is finished?",
    ({ relation, name, state }) =>
      may(state, "write") && (relation === "own" || (relation === "delegated" && name !== PERSONAL_DOMAIN)),
  );
  await ceremony(context, (session) => prepareClosing(session, id), "close");
}
