// The protobuf messages that a client needs. The field numbers are those of proto/ and google.rpc.
import { BinaryReader, BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import type { Bytes } from "../bytes.js";
import type { Collection } from "../collection/collection.js";

const { LengthDelimited, Varint } = WireType;

/** Evaluate and Upload requests start with the collection's id and the epoch, and have only bytes after them. */
function request(id: string, epoch: number, fields: [number, Uint8Array[]][]): Bytes {
  const writer = new BinaryWriter().tag(1, LengthDelimited).string(id);
  if (epoch !== 0) writer.tag(2, Varint).uint64(epoch);
  for (const [field, values] of fields) {
    for (const value of values) writer.tag(field, LengthDelimited).bytes(value);
  }
  return writer.finish();
}

export function evaluateRequest({ id }: Collection, epoch: number, blinded: Uint8Array[]): Bytes {
  return request(id, epoch, [[3, blinded]]);
}

export function uploadRequest(collection: Collection, epoch: number, key: Uint8Array, sealed: Uint8Array[]): Bytes {
  return request(collection.id, epoch, [
    [3, [collection.fingerprint]],
    [4, [key]],
    [5, sealed],
  ]);
}

export function describeRequest(id: string): Bytes {
  return new BinaryWriter().tag(1, LengthDelimited).string(id).finish();
}

/** Returns every value of one length-delimited field. It throws if the message is malformed. */
export function valuesOf(message: Uint8Array, wanted: number): Uint8Array[] {
  const values: Uint8Array[] = [];
  for (const reader = new BinaryReader(message); reader.pos < reader.len; ) {
    const [field, type] = reader.tag();
    if (field === wanted && type === LengthDelimited) values.push(reader.bytes());
    else reader.skip(type, field);
  }
  return values;
}

const bytesOf = (message: Uint8Array, field: number) => valuesOf(message, field).at(-1) ?? new Uint8Array();
const textOf = (message: Uint8Array, field: number) => new TextDecoder().decode(bytesOf(message, field));

export function readEvaluateResponse(message: Uint8Array) {
  return { elements: valuesOf(message, 1), proof: bytesOf(message, 2), publicKey: bytesOf(message, 3) };
}

/** Returns the seconds of a DescribeResponse's time, if it has one. */
export function readTime(message: Uint8Array): number | undefined {
  for (const reader = new BinaryReader(bytesOf(message, 2)); reader.pos < reader.len; ) {
    const [field, type] = reader.tag();
    if (field === 1 && type === Varint) return Number(reader.int64());
    reader.skip(type, field);
  }
  return undefined;
}

export function readErrorInfo(message: Uint8Array) {
  const metadata = new Map(valuesOf(message, 3).map((entry) => [textOf(entry, 1), textOf(entry, 2)]));
  return { reason: textOf(message, 1), metadata };
}
