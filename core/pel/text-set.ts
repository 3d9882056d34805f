import { sortedBy } from "../codec/schema-containers.ts";
import type { Schema } from "../codec/schema.ts";

/** A set in the order of its members' UTF-8. JavaScript's own order is that of UTF-16, which differs past U+D7FF. */
export const textSet = <T extends string>(
  item: Schema<T>,
  bounds: { min: number; max?: number },
): Schema<T[]> => sortedBy(item, (member) => Buffer.from(member).toString("latin1"), bounds);
