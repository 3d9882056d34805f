/** Uploads that can stop and go on, also through another gateway. The same caller and bytes give the same upload. */
import { asAslError } from "../../core/errors.ts";
import { keyOf, type ArtifactKey } from "../../verify/crypto/hash.ts";
import { busy } from "../../verify/errors.ts";
import type { Body, Uploaded } from "../protocol/methods.ts";
import { checkBody, placeOf, removeParts, storedBody, type Check, type Stored } from "../store/bodies.ts";
import { Records } from "../store/records.ts";
import { deadlineOf, newName, readWhole, type Store } from "../store/store.ts";
import { slots, type Call } from "./gateway.ts";

/** `purpose` tells apart two uploads of the same bytes. */
type Order = { purpose: string; body: Body };
type Steps<Checked, Done> = { check: Check<Checked>; keep(stored: Stored, checked: Checked): Promise<Done> };

const records = new Records(storedBody);
const checking = slots(4);
/** A token opens one at a time, so that calls at once do not pass its limit. */
const opening = new Map<string, ReturnType<typeof slots>>();
/** A caller who loses its connection during a long check joins that check. */
const finishing = new Map<string, Promise<unknown>>();

const idOf = ({ purpose, body }: Order): ArtifactKey => keyOf([purpose, body.size, ...body.parts].join(" "));
const hasLapsed = ({ name }: Stored): boolean => Date.now() >= deadlineOf(name);
const ended = (): Error => busy("gateway.upload-ended", "that upload is not open", "send it again");

export const pruneUploads = (store: Store, folder = "uploads"): Promise<Stored[]> =>
  records.prune(store, folder, hasLapsed);

export const closeUpload = ({ store, caller }: Call, order: Order): Promise<unknown> =>
  records.prune(store, `uploads/${caller}/${idOf(order)}`, () => true);

export async function findUpload({ store, caller }: Call, upload: string): Promise<Stored> {
  const stored = await records.read(store, `uploads/${caller}/${upload}`);
  if (!stored || hasLapsed(stored)) throw ended();
  return stored;
}

const open = ({ store, caller, limits }: Call, order: Order): Promise<Stored> =>
  records.change(store, `uploads/${caller}/${idOf(order)}`, async (now) => {
    if (now && !hasLapsed(now)) return undefined;
    if ((await pruneUploads(store, `uploads/${caller}`)).length < limits.openUploads)
      return { name: newName(Date.now() + limits.uploadTime * 1000), body: order.body };
    const message = `this token has ${limits.openUploads} unfinished uploads, which is the limit`;
    throw busy("gateway.too-many-uploads", message, "finish one, or wait until one lapses");
  }) as Promise<Stored>;

/** Two gateways may judge one body differently, as when the trust file changes. The first to say so decides. */
async function settle(store: Store, stored: Stored, fate: "kept" | "removed"): Promise<boolean> {
  const key = `${placeOf(stored)}/fate`;
  return (await store.create(key, fate)) || (await readWhole(store, key))?.toString() === fate;
}

/** After a failure of the gateway's own, the upload stays open for another try. */
async function finish<C, D>(call: Call, order: Order & Steps<C, D>, stored: Stored): Promise<D> {
  try {
    const checked = await checking(() => checkBody(call.store, stored, order.check));
    if (!(await settle(call.store, stored, "kept")) || hasLapsed(stored)) throw ended();
    const done = await order.keep(stored, checked);
    await closeUpload(call, order);
    return done;
  } catch (error) {
    if (asAslError(error).kind === "failed") throw error;
    await closeUpload(call, order);
    if (await settle(call.store, stored, "removed")) await removeParts(call.store, stored);
    throw error;
  }
}

/** Says which parts are missing. With none missing, the body is checked and then kept, or else removed. */
export async function takeUpload<C, D>(call: Call, order: Order & Steps<C, D>): Promise<Uploaded<D>> {
  const inTurn = opening.get(call.caller) ?? slots(1);
  opening.set(call.caller, inTurn);
  const stored = await inTurn(() => open(call, order));
  const held = new Set(await call.store.list(placeOf(stored)));
  const parts = [...order.body.parts.keys()].filter((index) => !held.has(`${index}`));
  if (parts.length > 0) return { missing: { upload: idOf(order), parts } };
  const { name } = stored;
  const done = finishing.get(name) ?? finish(call, order, stored).finally(() => finishing.delete(name));
  finishing.set(name, done);
  return { done: (await done) as D };
}
