// The notation of docs/protocol.md.
import { numberToBytesBE } from "@noble/curves/utils.js";

export type Bytes = Uint8Array<ArrayBuffer>;

const encoder = new TextEncoder();

export const utf8 = (text: string): Bytes => encoder.encode(text);
export const u16 = (n: number): Uint8Array => numberToBytesBE(n, 2);
export const u32 = (n: number): Uint8Array => numberToBytesBE(n, 4);
export const u64 = (n: number): Uint8Array => numberToBytesBE(n, 8);
export const str = (text: string): Bytes => join([u16(utf8(text).length), text]);
export const hasLoneSurrogate = (text: string): boolean => /\p{Surrogate}/u.test(text);

/** Concatenates bytes and labels. It takes an array, because a list can outnumber a call's arguments. */
export function join(parts: readonly (Uint8Array | string)[]): Bytes {
  const arrays = parts.map((part) => (typeof part === "string" ? utf8(part) : part));
  const joined = new Uint8Array(sum(arrays.map((array) => array.length)));
  let at = 0;
  for (const array of arrays) {
    joined.set(array, at);
    at += array.length;
  }
  return joined;
}

export function sum(numbers: readonly number[]): number {
  return numbers.reduce((total, n) => total + n, 0);
}
