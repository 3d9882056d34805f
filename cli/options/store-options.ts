/** Opens one domain's store for the commands that only read. */
import type { Session } from "../../ceremonies/frame/session.ts";
import type { LocalDomain } from "../../core/host/records/registry.ts";
import { DomainStore } from "../../core/store/domain/domain-store.ts";
import { integer } from "../../verify/codec/schema-scalars.ts";
import { DOMAIN_FLAG, type Given } from "../run/arguments.ts";
import type { Cli } from "../run/context.ts";

export interface StoreView {
  session: Session;
  domain: LocalDomain;
  store: DomainStore;
}

export const STORE_FLAGS = {
  ...DOMAIN_FLAG,
  "--snapshot <n>": ["as of this snapshot (default: the last)", integer(1)],
} as const;
export type StoreOptions = Given<typeof STORE_FLAGS>;

export function withStore<T>(
  cli: Cli,
  options: StoreOptions,
  use: (view: StoreView) => T | Promise<T>,
): Promise<T> {
  return cli.withSession(async (session) => {
    const domain = session.read().domain(options.domain);
    using store = DomainStore.open(domain.store().folder, domain.id, options.snapshot);
    return await use({ session, domain, store });
  });
}
