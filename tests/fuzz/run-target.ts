import assert from "node:assert/strict";
import { AslError, refused } from "../../verify/errors.ts";
import { Dice, mutate } from "./mutations.ts";

/** For a reader that refuses by giving nothing. */
export function orRefusal(value) {
  if (value === undefined) throw refused("fuzz.nothing", "the reader gives nothing");
  return value;
}

/** Gives a parser `runs` changed inputs. A failure is any outcome but the right value or a typed error. */
export async function runTarget({ name, form, bytes, read, check, sealed }, runs, seed) {
  const sound = await read(bytes);
  await check?.(sound, bytes);
  const dice = new Dice(`${seed} ${name}`);
  const outcome = { accepted: 0, refused: 0, failures: [] };
  for (let run = 0; run < runs; run++) {
    const input = mutate(bytes, form, dice);
    try {
      const value = await read(input);
      if (sealed) assert.deepEqual(value, sound);
      await check?.(value, input);
      outcome.accepted++;
    } catch (error) {
      if (error instanceof AslError && !error.code.startsWith("internal.")) outcome.refused++;
      else outcome.failures.push({ name, input: input.toString("base64"), error: `${error.stack}` });
    }
  }
  return outcome;
}
