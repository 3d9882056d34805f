/** File times are nanoseconds since 1970 in the program, and seconds with a fraction in every format. */
export const SECOND = 1_000_000_000n;

/** The seconds are rounded down, so the nanoseconds are never negative, even before 1970. */
export function splitTime(time: bigint): [seconds: bigint, nanoseconds: bigint] {
  const nanoseconds = ((time % SECOND) + SECOND) % SECOND;
  return [(time - nanoseconds) / SECOND, nanoseconds];
}
