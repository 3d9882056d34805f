/** The age identities that a command decrypts with. */
import { parseIdentities, type AgeIdentity } from "../../core/crypto/age.ts";
import { asAslError } from "../../core/errors.ts";
import { readDocument } from "../../core/host/home/documents.ts";
import { wrongSecret } from "../../verify/errors.ts";
import { repeated } from "../run/arguments.ts";

export const IDENTITY_FLAG = {
  "--identity <file>": ["an age identity; repeatable (default: where sops keeps them)", repeated(String)],
} as const;

export async function identitiesFrom(files: string[] | undefined): Promise<AgeIdentity[]> {
  if (files) return files.flatMap(readIdentityFile);
  const found = (await import("../../bundles/sops/identities.ts")).findAgeIdentities(process.env);
  if (found.length === 0)
    throw wrongSecret(
      "identity.missing",
      "this needs an age identity",
      "give --identity, the file that `asl keygen` wrote",
    );
  return found;
}

function readIdentityFile(path: string): AgeIdentity[] {
  try {
    return parseIdentities(readDocument(path), path);
  } catch (error) {
    const aslError = asAslError(error);
    throw aslError.kind === "secret" ? aslError : wrongSecret("identity.unreadable", aslError.message);
  }
}
