/** Tells the one address in the config of each change to a request. */
import { createHmac } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import { readPassphraseFile } from "../../cli/run/passphrases.ts";
import type { Gateway } from "../queue/gateway.ts";
import type { Config } from "./config.ts";

export function notifierFor({ webhook }: Config, log: Gateway["log"]): Gateway["notify"] {
  const secret = webhook?.secretFile && readPassphraseFile(webhook.secretFile);
  async function post(url: string, change: { id: string }): Promise<void> {
    const body = JSON.stringify({ time: new Date().toISOString(), ...change });
    const signature = secret && `sha256=${createHmac("sha256", secret).update(body).digest("hex")}`;
    const headers = { "content-type": "application/json", ...(signature && { "asl-signature": signature }) };
    // A redirect would lead to an address that is not in the config.
    const init = { method: "POST", headers, body, redirect: "manual" } as const;
    for (const pause of [0, 1000, 10_000]) {
      await setTimeout(pause, undefined, { ref: false });
      const reply = await fetch(url, { ...init, signal: AbortSignal.timeout(10_000) }).catch(() => undefined);
      await reply?.body?.cancel().catch(() => undefined);
      if (reply?.ok) return;
      log("webhook-failed", { id: change.id, status: reply?.status });
    }
  }
  return (change) => void (webhook && post(webhook.url, change));
}
