/** Interpolation over GF(2^8) with the polynomial 0x11B, which SLIP-39 and SOPS key groups both use. */

export interface Point {
  x: number;
  /** One value for each byte of the secret, which has a polynomial of its own. */
  y: Buffer;
}

/** No table and no branch depends on the operands, since shares are secret. */
function multiply(a: number, b: number): number {
  let product = 0;
  for (let bit = 7; bit >= 0; bit--) {
    product = (product << 1) ^ (-(product >> 7) & 0x11b) ^ (-((b >> bit) & 1) & a);
  }
  return product;
}

/** a^254, since a^255 is 1. */
function invert(a: number): number {
  let result = 1;
  for (let step = 0, square = a; step < 7; step++) {
    square = multiply(square, square);
    result = multiply(result, square);
  }
  return result;
}

/** The value at `x` of the lowest polynomial through `points`, which have distinct x and one length. */
export function interpolate(points: Point[], x: number): Buffer {
  const result = Buffer.alloc(points[0]?.y.length ?? 0);
  for (const point of points) {
    let weight = 1;
    for (const other of points) {
      if (other !== point) weight = multiply(weight, multiply(x ^ other.x, invert(point.x ^ other.x)));
    }
    point.y.forEach((byte, index) =>
      result.writeUInt8(result.readUInt8(index) ^ multiply(byte, weight), index),
    );
  }
  return result;
}
