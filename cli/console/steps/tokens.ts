/** Choosing a token and a key on it. Nothing here changes the token. */
import type { TokenChoice } from "../../../core/token/plan-key.ts";
import { nameOf, objectId, publicKeysOn, summaryOf } from "../../../core/token/token-keys.ts";
import { findTokens, type FoundToken } from "../../../core/token/tokens.ts";
import type { KeyType } from "../../../core/crypto/key-types.ts";
import { fitting } from "../screens/dialog.ts";
import { fromHome, type ConsoleContext } from "./context.ts";

export const TOKEN_HELP = "A YubiKey, a Nitrokey or another PKCS#11 token. No backup holds its key.";

const REAL_TOKEN =
  "A token is real, in a rehearsal too: a new key stays on it, a wrong PIN counts, and an adopted key really signs.";

async function pickToken({ ui, rehearsal }: ConsoleContext, what: string): Promise<FoundToken> {
  for (;;) {
    const { tokens, problems } = await ui.working("Looking for tokens", () => findTokens());
    const found = tokens.map((token) => ({
      label: token.label,
      value: token,
      note: token.maker,
      help: `${token.model}, through ${token.module}`,
    }));
    // In a flow of its own, so that Escape does not stop at each "Look again".
    const chosen = await ui.flow(() =>
      ui.choose<FoundToken | undefined>({
        about:
          found.length > 0
            ? [
                "The token must have its PIN already. No physical token has been tried with this program.",
                ...(rehearsal ? [{ warning: REAL_TOKEN }] : []),
              ]
            : [
                "No token is plugged in. Plug it in, and wait a few seconds.",
                ...problems.map((warning) => ({ warning })),
              ],
        prompt: `Which token holds ${what}?`,
        options: [...found, { label: "Look again", value: undefined }],
      }),
    );
    if (chosen) return chosen;
  }
}

/** Offers the token's keys of these types to adopt, beside a new one. */
export async function pickTokenKey(
  context: ConsoleContext,
  what: string,
  types: readonly KeyType[],
  { adoptOnly = false } = {},
): Promise<TokenChoice> {
  const { ui } = context;
  const token = await ui.once(`the token for ${what}`, () => pickToken(context, what));
  const { module, label } = token;
  const keys = await ui.working("Reading the token", () => publicKeysOn(token));
  const choice = await ui.choose<TokenChoice["adopt"] | "unlisted">({
    prompt: `Which key on the token "${label}"?`,
    options: [
      ...(adoptOnly
        ? []
        : [
            {
              label: "Generate a new key",
              value: undefined,
              help: "It replaces nothing that is on the token.",
            },
          ]),
      ...keys
        .filter(({ type }) => type && types.includes(type))
        .map((key) => ({
          label: `Adopt ${summaryOf(key)}`,
          value: nameOf(key),
          help: "Adopt only a key that has no other use. A trial signature proves it.",
        })),
      { label: "Adopt a key by its id", value: "unlisted", help: "Some tokens list no key before the PIN." },
    ],
  });
  if (choice !== "unlisted") return { module, label, adopt: choice };
  const id = await ui.text({ prompt: "The key's id, in hex", parse: fitting(objectId) });
  return { module, label, adopt: { objectId: id } };
}

/** Undefined for a key in a file. `what` is such as "the CA's key". */
export async function chooseKeyPlace(
  context: ConsoleContext,
  what: string,
  types: readonly KeyType[],
): Promise<TokenChoice | undefined> {
  const onToken = await context.ui.choose({
    prompt: `Where is ${what} kept?`,
    options: [
      { label: "On this machine", value: false, help: "It is kept encrypted, and each backup holds it." },
      { label: "On a token", value: true, help: TOKEN_HELP },
    ],
  });
  return onToken ? pickIssuingKey(context, what, types) : undefined;
}

/** For a CA or a signer, whose token can be put under the roots' custodians. */
export async function pickIssuingKey(...given: Parameters<typeof pickTokenKey>): Promise<TokenChoice> {
  const choice = await pickTokenKey(...given);
  const [context] = given;
  const threshold = await fromHome(context, (registry) => registry.requireAuthority().roots.latest.threshold);
  if (threshold === 1) return choice;
  // The token is a real one, and its new PIN would be thrown away with the rehearsal's roots.
  if (context.rehearsal) return { ...choice, lockPin: false };
  const lockPin = await context.ui.choose({
    prompt: "Who can sign with this key?",
    options: [
      {
        label: `${threshold} custodians together`,
        value: true,
        help: "The token gets a random PIN that only they can open. It must hold no other key.",
      },
      { label: "Whoever has the token and its PIN", value: false },
    ],
  });
  return { ...choice, lockPin };
}
