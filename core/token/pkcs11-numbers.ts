/** Numbers from the PKCS#11 specification. */

/** Places in CK_FUNCTION_LIST. */
export const FUNCTIONS = {
  C_Initialize: 0,
  C_Finalize: 1,
  C_GetSlotList: 4,
  C_GetTokenInfo: 6,
  C_GetMechanismList: 7,
  C_SetPIN: 11,
  C_OpenSession: 12,
  C_Login: 18,
  C_DestroyObject: 22,
  C_GetAttributeValue: 24,
  C_FindObjectsInit: 26,
  C_FindObjects: 27,
  C_FindObjectsFinal: 28,
  C_SignInit: 42,
  C_Sign: 43,
  C_GenerateKeyPair: 59,
};

/** CKA_ */
export const ATTRIBUTES = {
  class: 0x0,
  token: 0x1,
  private: 0x2,
  label: 0x3,
  value: 0x11,
  keyType: 0x100,
  id: 0x102,
  sensitive: 0x103,
  unwrap: 0x107,
  sign: 0x108,
  verify: 0x10a,
  modulus: 0x120,
  modulusBits: 0x121,
  publicExponent: 0x122,
  extractable: 0x162,
  ecParams: 0x180,
  ecPoint: 0x181,
  alwaysAuthenticate: 0x202,
};

/** CKO_ */
export const CLASSES = { certificate: 1, publicKey: 2, privateKey: 3 };
/** The class of a symmetric key, which only other programs keep on a token. */
export const SECRET_KEY = 4;

/** CKU_SO, CKU_USER and CKU_CONTEXT_SPECIFIC. */
export const USERS = { officer: 0, user: 1, signature: 2 };

/** CKF_, of a token. */
export const FLAGS = { initialised: 0x400, lastTry: 0x20000 };

/** For each of Node's kinds of key: its CKK_, and the CKM_ that generates it and that signs with it. */
export const ALGORITHMS = {
  rsa: { keyType: 0x0, generate: 0x0, sign: 0x1 },
  ec: { keyType: 0x3, generate: 0x1040, sign: 0x1041 },
  ed25519: { keyType: 0x40, generate: 0x1055, sign: 0x1057 },
};

/** CKR_: those that the code acts on, and those that tell a person something. */
export const RESULTS: Record<number, string> = {
  0x0: "OK",
  0x5: "GENERAL_ERROR",
  0x6: "FUNCTION_FAILED",
  0x7: "ARGUMENTS_BAD",
  0x11: "ATTRIBUTE_SENSITIVE",
  0x12: "ATTRIBUTE_TYPE_INVALID",
  0x13: "ATTRIBUTE_VALUE_INVALID",
  0x21: "DATA_LEN_RANGE",
  0x30: "DEVICE_ERROR",
  0x31: "DEVICE_MEMORY",
  0x32: "DEVICE_REMOVED",
  0x54: "FUNCTION_NOT_SUPPORTED",
  0x62: "KEY_SIZE_RANGE",
  0x68: "KEY_FUNCTION_NOT_PERMITTED",
  0x70: "MECHANISM_INVALID",
  0xa0: "PIN_INCORRECT",
  0xa1: "PIN_INVALID",
  0xa2: "PIN_LEN_RANGE",
  0xa3: "PIN_EXPIRED",
  0xa4: "PIN_LOCKED",
  0xb5: "SESSION_READ_ONLY",
  0xd1: "TEMPLATE_INCONSISTENT",
  0xe0: "TOKEN_NOT_PRESENT",
  0xe2: "TOKEN_WRITE_PROTECTED",
  0x101: "USER_NOT_LOGGED_IN",
  0x102: "USER_PIN_NOT_INITIALIZED",
  0x140: "CURVE_NOT_SUPPORTED",
};
