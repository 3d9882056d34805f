/** Bytes in the place of an open file. */
export const readerOf = (bytes) => (buffer, at) => (at < bytes.length ? bytes.copy(buffer, 0, at) : 0);
export const openBytes = (bytes) => ({ size: bytes.length, readAt: readerOf(bytes), close() {} });
