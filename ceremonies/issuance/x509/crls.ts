/** The draft of one CRL, or of a series that lasts while the host is in the safe. */
import { formatDuration } from "../../../core/codec/quantities.ts";
import type { Revoked } from "../../../core/host/records/ledger.ts";
import { requireInForce } from "../../../core/issuance/x509/constraints.ts";
import { signCrl, type CrlEntry } from "../../../core/issuance/x509/crl.ts";
import { formatName } from "../../../core/issuance/x509/distinguished-name.ts";
import { toPem } from "../../../core/issuance/x509/pem.ts";
import type { Reason } from "../../../core/issuance/x509/reasons.ts";
import { count } from "../../../verify/codec/text.ts";
import { addSeconds, type Time } from "../../../verify/codec/time.ts";
import { refused, usage } from "../../../verify/errors.ts";
import { row } from "../../frame/ceremony.ts";
import type { Draft, Issuing, ListOptions, Product } from "../draft.ts";
import { staleListWarnings } from "../notices.ts";
import { listFileName } from "../queries.ts";
import { chainOf } from "./own.ts";
import { crlSection } from "./products.ts";

const DAY = 86_400;
const MOST_CRLS = 60;
const SHOWN_ENTRIES = 20;

/** In a series each CRL lasts half a period longer, so that one that is published late leaves no gap. */
function schedule(now: Time, { valid, ahead, every }: ListOptions): { thisUpdate: Time; nextUpdate: Time }[] {
  if (ahead === undefined && every !== undefined) throw usage("usage.wrong", "--every needs --ahead");
  const period = every ?? 30 * DAY;
  const lasts = valid ?? (ahead === undefined ? 365 * DAY : Math.round(period * 1.5));
  if (Math.min(lasts, period) < 3600) throw usage("usage.wrong", "a CRL must last at least an hour");
  const length = Math.max(1, Math.ceil((ahead ?? 0) / period));
  if (length > MOST_CRLS)
    throw usage(
      "usage.wrong",
      `that is ${length} CRLs, and at most ${MOST_CRLS} are signed at once`,
      "give a longer --every",
    );
  if (ahead !== undefined && lasts <= period)
    throw usage(
      "usage.wrong",
      `a CRL of ${formatDuration(lasts)} every ${formatDuration(period)} leaves no time to publish the next`,
      "give a longer --valid",
    );
  return Array.from({ length }, (_, at) => ({
    thisUpdate: addSeconds(now, at * period),
    nextUpdate: addSeconds(now, at * period + lasts),
  }));
}

export function draftCrls(
  { issuer, ledger, now }: Issuing,
  list: { number: bigint; revoked: Revoked[] },
  options: ListOptions,
): Draft {
  const [ca] = chainOf(issuer);
  requireInForce(ca, now);
  const dates = schedule(now, options);
  if (dates.some(({ thisUpdate }) => thisUpdate > ca.notAfter))
    throw refused(
      "x509.outlives-issuer",
      `${issuer.name} expires at ${ca.notAfter}, before the last CRL would begin`,
      "give a shorter --ahead, or renew the CA first",
    );
  const entries = list.revoked.map(({ serial, time, reason = "unspecified" }): CrlEntry => ({
    serial,
    time,
    reason: reason as Reason,
  }));
  const earlier = entries.length - SHOWN_ENTRIES;
  const rows = [
    row("Issuer", formatName(ca.subject)),
    ...(earlier > 0 ? [row("Revoked", `${count(earlier, "earlier certificate")}, and these`)] : []),
    ...entries
      .slice(-SHOWN_ENTRIES)
      .map(({ serial, time, reason }) => row("Revoked", `${serial}, ${time.slice(0, 10)}, ${reason}`)),
  ];
  return {
    ceremony: "ca-crl",
    title:
      dates.length > 1 ? `Sign ${dates.length} CRLs of ${issuer.name} ahead` : `Sign a CRL of ${issuer.name}`,
    sections: [{ heading: "Contents", rows }],
    warnings: [
      ...staleListWarnings(ledger, entries.length, now),
      ...(dates.length > 1
        ? [
            "Publish each CRL on the day in its name, and keep it private until then.",
            `They cannot be recalled, and will lack whatever you revoke later. Whoever holds them can hide such a revocation until ${dates.at(-1)?.nextUpdate}.`,
          ]
        : []),
    ],
    async sign(key) {
      const products: Product[] = [];
      for (const [at, period] of dates.entries()) {
        const order = { ...period, number: list.number + BigInt(at) };
        const crl = await signCrl(ca, { ...order, entries }, key);
        const name = options.ahead === undefined ? undefined : listFileName(issuer, period.thisUpdate);
        const file = Buffer.from(options.der ? crl.der : toPem("CRL", crl.der));
        products.push({ file, section: crlSection(crl), name, list: order });
      }
      return products;
    },
  };
}
