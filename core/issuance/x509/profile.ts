/** A profile: all that a certificate says besides its subject, its names and its key. */
import { list, notBlank, optional, struct } from "../../../verify/codec/schema-containers.ts";
import { boolean, integer, line, matching, oneOf } from "../../../verify/codec/schema-scalars.ts";
import { refine, type Schema } from "../../../verify/codec/schema.ts";
import { fromYaml } from "../../../verify/codec/yaml.ts";
import { inFile } from "../../../verify/errors.ts";
import { lifetime } from "../../codec/quantities.ts";
import { formatName, OID, parseName } from "./distinguished-name.ts";
import {
  ALT_NAME_KINDS,
  isPublicationUrl,
  isWellFormedConstraint,
  type AltNameKind,
  type GeneralName,
} from "./general-name.ts";

/** In the order of their bits. */
export const KEY_USAGES = [
  "digitalSignature",
  "nonRepudiation",
  "keyEncipherment",
  "dataEncipherment",
  "keyAgreement",
  "keyCertSign",
  "cRLSign",
] as const;
export type KeyUsage = (typeof KEY_USAGES)[number];

/** Any other extended key usage goes by its OID. */
export const PURPOSES = new Map([
  ["serverAuth", "1.3.6.1.5.5.7.3.1"],
  ["clientAuth", "1.3.6.1.5.5.7.3.2"],
  ["codeSigning", "1.3.6.1.5.5.7.3.3"],
  ["emailProtection", "1.3.6.1.5.5.7.3.4"],
  ["timeStamping", "1.3.6.1.5.5.7.3.8"],
  ["OCSPSigning", "1.3.6.1.5.5.7.3.9"],
  ["anyExtendedKeyUsage", "2.5.29.37.0"],
]);

/** What a certificate allows, and where it points. */
export interface Terms {
  ca: boolean;
  /** How many CAs may follow this one in a chain. Absent means any number. */
  pathLength?: number;
  keyUsage: KeyUsage[];
  extendedKeyUsage: string[];
  permit: GeneralName[];
  exclude: GeneralName[];
  crlUrls: string[];
  issuerUrls: string[];
  ocspUrls: string[];
  policies: string[];
}

export interface Profile extends Terms {
  /** In seconds. */
  valid: number;
  /** The kinds of alternative name that are taken from a CSR. */
  names: AltNameKind[];
}

const YEAR = 365 * 86_400;
const LEAF: Profile = {
  valid: YEAR,
  names: [],
  ca: false,
  keyUsage: ["digitalSignature"],
  extendedKeyUsage: [],
  permit: [],
  exclude: [],
  crlUrls: [],
  issuerUrls: [],
  ocspUrls: [],
  policies: [],
};

export const ROOT_PROFILE: Profile = {
  ...LEAF,
  valid: 20 * YEAR,
  ca: true,
  keyUsage: ["digitalSignature", "keyCertSign", "cRLSign"],
};

export const PROFILES = new Map<string, Profile>([
  ["intermediate", { ...ROOT_PROFILE, valid: 5 * YEAR, pathLength: 0 }],
  [
    "server",
    {
      ...LEAF,
      names: ["dns", "ip"],
      keyUsage: ["digitalSignature", "keyEncipherment"],
      extendedKeyUsage: ["serverAuth"],
    },
  ],
  ["client", { ...LEAF, names: [...ALT_NAME_KINDS], extendedKeyUsage: ["clientAuth"] }],
  ["code-signing", { ...LEAF, names: ["email", "uri"], extendedKeyUsage: ["codeSigning"] }],
]);

const setting = <T>(schema: Schema<T>): Schema<T | undefined> => notBlank(optional(schema));
const some = <T>(item: Schema<T>): Schema<T[] | undefined> => setting(list(item, { max: 100 }));

const constraint = (kind: AltNameKind, example: string): Schema<string[] | undefined> =>
  some(
    refine(
      line(300),
      (value) => !isWellFormedConstraint(kind, value) && `must be ${example}, not "${value}"`,
    ),
  );

const subtrees = struct({
  dns: constraint("dns", "a domain in ASCII with no *, such as example.com"),
  ip: constraint("ip", "a network, such as 10.0.0.0/8"),
  email: constraint("email", "an address or a domain"),
  uri: constraint("uri", "a host, or a domain with a leading dot"),
  directory: some(line(1000)),
});

const permitted = refine(
  subtrees,
  (kinds) =>
    Object.values(kinds).some((names) => names.length === 0) &&
    "has an empty list, which would permit every name of that kind",
);

const urls = some(
  refine(
    line(1000),
    (value) =>
      !isPublicationUrl(value) && `must be a URL such as http://pki.example.com/root.crl, not "${value}"`,
  ),
);

/** A profile's file, and the options that change a profile. What is left out stays as it is. */
export const profileChanges = struct({
  extends: setting(oneOf([...PROFILES.keys()])),
  valid: setting(lifetime),
  names: some(oneOf(ALT_NAME_KINDS)),
  ca: setting(boolean),
  pathLength: setting(integer(0, 100)),
  keyUsage: some(oneOf(KEY_USAGES)),
  extendedKeyUsage: some(
    refine(
      line(),
      (name) =>
        !PURPOSES.has(name) &&
        !OID.test(name) &&
        `must be an OID, or one of ${[...PURPOSES.keys()].join(", ")}`,
    ),
  ),
  permit: setting(permitted),
  exclude: setting(subtrees),
  crlUrls: urls,
  issuerUrls: urls,
  ocspUrls: urls,
  policies: some(matching(OID, "an OID, such as 2.23.140.1.2.1")),
});
export type ProfileChanges = ReturnType<typeof profileChanges.read>;

const namesIn = ({ directory = [], ...others }: NonNullable<ProfileChanges["permit"]>): GeneralName[] => [
  ...ALT_NAME_KINDS.flatMap((kind) => (others[kind] ?? []).map((value) => ({ kind, value }))),
  ...directory.map((value) => ({ kind: "directory" as const, value: formatName(parseName(value)) })),
];

export function changeProfile(
  profile: Profile,
  { extends: base = "", permit, exclude, ...rest }: ProfileChanges,
): Profile {
  const changed = { ...(PROFILES.get(base) ?? profile), ...rest };
  return {
    ...changed,
    permit: permit ? namesIn(permit) : changed.permit,
    exclude: exclude ? namesIn(exclude) : changed.exclude,
  };
}

export function readProfile(bytes: Uint8Array, file: string): Profile {
  const changes = fromYaml(profileChanges, bytes, file);
  return inFile(file, () => changeProfile(changes.ca ? { ...ROOT_PROFILE, valid: 5 * YEAR } : LEAF, changes));
}
