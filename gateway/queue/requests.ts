/**
 * The requests. Each has one record, under the hash of its manifest, and is acknowledged only once that is stored.
 *
 *     queued -> collected -> answered, or deferred or refused, from which its submitter may queue it again
 *
 * queue/SUBMITTER/ID.BODY marks an open one. It is written before the record and removed after, so none is overlooked.
 */
import { setTimeout } from "node:timers/promises";
import { responseOn } from "../../bundles/response.ts";
import { requireMeantFor, signersOf } from "../../ceremonies/frame/examine.ts";
import { formatSize } from "../../core/codec/quantities.ts";
import { knownTo, requireSpeaksFor } from "../../core/host/requests/requester.ts";
import { Progress } from "../../core/progress.ts";
import type { ReadableFile } from "../../core/store/format/artifacts.ts";
import { document, optional, struct } from "../../verify/codec/schema-containers.ts";
import { integer, line } from "../../verify/codec/schema-scalars.ts";
import type { Infer } from "../../verify/codec/schema.ts";
import { timeOf } from "../../verify/codec/time.ts";
import { artifactKey, keyOf } from "../../verify/crypto/hash.ts";
import { busy, invalid, refused, type AslError } from "../../verify/errors.ts";
import type { Trust } from "../../verify/trust.ts";
import { verifyResponseFolder } from "../../verify/verify-response.ts";
import { isOpen, STATUS, type Status } from "../protocol/methods.ts";
import { removeParts, storedBody, type Stored } from "../store/bodies.ts";
import { Records } from "../store/records.ts";
import { ARCHIVE, contentsOf, wholeRequest } from "./archives.ts";
import { logError, type Call, type Gateway, type Handler } from "./gateway.ts";
import { trustIn } from "./published.ts";
import { closeUpload, takeUpload } from "./uploads.ts";

export const entry = document("asl.gateway-request", 1, {
  ...STATUS,
  submitter: line(),
  ticketHash: artifactKey,
  /** In milliseconds. */
  changed: integer(),
  request: storedBody,
  claim: optional(struct({ courier: line(), medium: line(), until: integer() })),
  response: optional(storedBody),
});
type Entry = Infer<typeof entry>;

const records = new Records(entry);

const read = ({ store }: Call, id: string): Promise<Entry | undefined> =>
  records.read(store, `requests/${id}`);
const markOf = ({ submitter, id, request }: Entry): string => `queue/${submitter}/${id}.${request.name}`;
const isFree = (one: Entry): boolean => isOpen(one) && Date.now() >= (one.claim?.until ?? 0);
const isOn = ({ claim }: Entry, courier: string, medium: string): boolean =>
  claim?.courier === courier && claim.medium === medium;
const unknown = (): AslError =>
  refused("gateway.unknown-request", "there is no such request for this token, or it is no longer kept");

function statusOf(one: Entry): Status {
  const { id, submitted, outcome, refusal } = one;
  const state = isFree(one) ? "queued" : one.state;
  // A request that is queued again remembers the receipt of its deferral, and does not show it.
  return { id, state, submitted, refusal, outcome, receipt: one.response && one.receipt };
}

async function change(
  call: Call,
  id: string,
  next: (now?: Entry) => Entry | false | undefined,
): Promise<Entry> {
  let offered: Entry | undefined;
  const now = await records.change(call.store, `requests/${id}`, async (one) => {
    const changed = next(one);
    return (offered = changed ? { ...changed, changed: Date.now() } : undefined);
  });
  if (!now) throw unknown();
  if (now !== offered) return now;
  const { state, submitter, claim, outcome } = now;
  const told = { id, state, submitter, courier: claim?.courier, outcome };
  call.log("request", told);
  call.notify(told);
  if (isOpen(now)) return now;
  await call.store.remove(markOf(now));
  await removeParts(call.store, now.request);
  return now;
}

async function checkRequest(file: ReadableFile, id: string, trust: Trust): Promise<void> {
  const [, request] = await wholeRequest(contentsOf(file), { id, progress: new Progress() });
  requireMeantFor(request, trust.fingerprint);
  for (const signer of signersOf(request, knownTo(undefined, trust))) requireSpeaksFor(signer, "produce");
}

export const submit: Handler<"submit"> = async (call, { id, body }) => {
  const { store, limits, caller: submitter } = call;
  if (body.size > limits.requestBytes) {
    const message = `the request is ${formatSize(body.size)}, and the limit is ${formatSize(limits.requestBytes)}`;
    throw refused("gateway.too-large", message, "send less at a time, or bring it on a medium");
  }
  // Only whoever has the request's bytes can make this, and gets it again by submitting them again.
  const ticket = `${id}-${keyOf(["ticket", submitter, ...body.parts].join(" ")).slice(0, 32)}`;
  const ticketHash = keyOf(ticket);
  const isTaken = (now?: Entry): boolean => {
    if (!now || (now.submitter === submitter && !isOpen(now) && now.state !== "answered")) return false;
    if (now.ticketHash === ticketHash) return true;
    const message = "this request was already submitted, with another token or other files";
    throw refused("gateway.duplicate", message, "use the ticket from then");
  };
  const [order, before] = [{ purpose: id, body }, await read(call, id)];
  if (before && isTaken(before))
    return closeUpload(call, order).then(() => ({ done: { ticket, status: statusOf(before) } }));
  if ((await store.list(`queue/${submitter}`)).length >= limits.openRequests) {
    const message = `this token has ${limits.openRequests} open requests, which is the limit`;
    throw busy("gateway.queue-full", message, "wait for the courier");
  }
  return takeUpload(call, {
    ...order,
    check: async (file) => checkRequest(file, id, await trustIn(store)),
    async keep(request) {
      const submitted = timeOf(new Date());
      const queued: Entry = { id, state: "queued", submitter, ticketHash, request, submitted, changed: 0 };
      await store.create(markOf(queued), "open");
      // A body that has been through once has lost its parts.
      const isNew = (one?: Entry): boolean => !isTaken(one) && one?.request.name !== request.name;
      const now = await change(call, id, (one) => isNew(one) && { ...queued, receipt: one?.receipt });
      if (now.request.name !== request.name || !isOpen(now)) await store.remove(markOf(queued));
      return { ticket, status: statusOf(now) };
    },
  });
};

/** One error for all that can be wrong, so that it tells nothing of other people's requests. */
async function own(call: Call, ticket: string): Promise<Entry> {
  const found = await read(call, ticket.slice(0, 64));
  if (found?.submitter !== call.caller || found.ticketHash !== keyOf(ticket)) throw unknown();
  return found;
}

export const status: Handler<"status"> = async (call, { ticket, wait = 0 }) => {
  for (const until = performance.now() + wait * 1000; ;) {
    const found = await own(call, ticket);
    if (!isOpen(found) || performance.now() >= until || call.isOver()) return statusOf(found);
    // Only the store shows what another gateway has done.
    await setTimeout(1000);
  }
};

export async function responseFor(call: Call, ticket: string): Promise<Stored> {
  const found = await own(call, ticket);
  if (found.response) return found.response;
  if (isOpen(found)) throw busy("gateway.not-ready", "there is no response yet", "try later, or give --wait");
  const message = `the host or its courier refused the request with the error ${found.refusal}, and nothing was signed`;
  throw refused("gateway.refused", message, "docs/errors.md explains the code; it may be submitted again");
}

export const fetch: Handler<"fetch"> = async (call, { ticket }) => (await responseFor(call, ticket)).body;

export const queue: Handler<"queue"> = async (call, { medium }) => {
  const open: Entry[] = [];
  for (const id of new Set((await call.store.list("queue")).map((mark) => mark.split(/[/.]/)[1] ?? mark))) {
    // A damaged record holds up no other request.
    const found = await read(call, id).catch((error: AslError) =>
      error.code === "gateway.record-damaged" ? logError(call, error) : Promise.reject(error),
    );
    if (found && isOpen(found)) open.push(found);
  }
  open.sort((a, b) => a.submitted.localeCompare(b.submitted) || a.changed - b.changed);
  const listed = new Set([...open.filter((one) => isOn(one, call.caller, medium)), ...open.filter(isFree)]);
  return Array.from(listed, (one) => ({ ...statusOf(one), size: one.request.body.size }));
};

export const claim: Handler<"claim"> = async (call, { id, medium }) => {
  const claim = { courier: call.caller, medium, until: Date.now() + call.limits.claimTime * 1000 };
  const now = await change(call, id, (one) => one && isFree(one) && { ...one, state: "collected", claim });
  return { body: isOn(now, call.caller, medium) ? now.request.body : undefined };
};

export async function claimed(call: Call, id: string): Promise<Stored> {
  const found = await read(call, id);
  if (found?.claim?.courier !== call.caller || isFree(found)) throw unknown();
  return found.request;
}

export async function checkResponse(file: ReadableFile, id: string, trust: Trust): Promise<Partial<Status>> {
  const bundle = responseOn(contentsOf(file), ARCHIVE);
  const { receipt, response } = await verifyResponseFolder(bundle, { trust }, bundle.hasher(new Progress()));
  if (receipt.request?.manifestHash !== id)
    throw invalid("response.other-request", `it is not the response to ${id}`);
  const state = receipt.outcome === "DEFERRED" ? "deferred" : "answered";
  return { state, outcome: receipt.outcome, receipt: response.listing.receipt };
}

/** The receipt vouches for a response, so it needs no claim. The first final one stands. */
export const deliver: Handler<"deliver"> = async (call, { id, body }) => {
  const [order, before] = [{ purpose: id, body }, await read(call, id)];
  if (!before) throw unknown();
  if (before.state === "answered") return closeUpload(call, order).then(() => ({ done: statusOf(before) }));
  return takeUpload(call, {
    ...order,
    check: async (file) => checkResponse(file, id, await trustIn(call.store)),
    async keep(response, checked) {
      // A deferral that comes a second time must not close a request that was queued again after it.
      const isNew = (one: Entry): boolean => one.state !== "answered" && one.receipt !== checked.receipt;
      const closed = { ...checked, response, claim: undefined, refusal: undefined };
      return statusOf(await change(call, id, (one) => one && isNew(one) && { ...one, ...closed }));
    },
  });
};

export const refuse: Handler<"refuse"> = async (call, { id, refusal, medium }) => {
  // One courier may bring back the medium that another took.
  const mayEnd = (one: Entry): boolean => isOpen(one) && (!medium || one.claim?.medium === medium);
  const closed = { state: "refused", refusal, claim: undefined } as const;
  return statusOf(await change(call, id, (one) => one && mayEnd(one) && { ...one, ...closed }));
};

/** Forgets what was closed long enough ago. Gives the bodies that are still needed. */
export async function pruneRequests({ store, limits }: Gateway): Promise<(Stored | undefined)[]> {
  const isOver = (one: Entry): boolean => !isOpen(one) && one.changed + limits.keepTime * 1000 < Date.now();
  const left = await records.prune(store, "requests", isOver);
  return left.map((one) => (isOpen(one) ? one.request : one.response));
}
