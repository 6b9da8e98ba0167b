import { ristretto255_oprf } from "@noble/curves/ed25519.js";
import type { Collection } from "../collection/collection.js";
import { isRandomnessKey } from "../collection/pins.js";
import { check, Fault } from "../errors.js";
import type { Helper } from "../transport/helper.js";
import { evaluateRequest, readEvaluateResponse } from "../transport/messages.js";
import type { Randomness } from "./encode.js";

/** Runs the VOPRF with the helper in one call. A file with any pinned randomness keys trusts no others. */
export function randomness(helper: Helper, collection: Collection, epoch: number, signal: AbortSignal): Randomness {
  return async (inputs) => {
    const { voprf } = ristretto255_oprf;
    const pins = collection.file.pins.randomnessKeys;
    const pinned = pins.find((pin) => pin.epoch === BigInt(epoch))?.publicKey;
    const notPinned = () =>
      new Fault("UNTRUSTED_SERVER", `the file pins no randomness key for epoch ${epoch}; ship one with newer pins`);
    // Before the first pin it is more likely the clock that is wrong, and the helper's answer will say so.
    if (!pinned && pins.some((pin) => pin.epoch < epoch)) {
      // Either the pins have run out or the clock is ahead. Asking the helper costs no quota.
      const time = await helper.time(collection.id, signal).catch(() => undefined);
      const current = time === undefined ? epoch : collection.epochAt(time);
      if (current < 0 || current >= epoch) throw notPinned();
      const fault = new Fault("WRONG_EPOCH", `the helper is in epoch ${current}, not ${epoch}`);
      fault.currentEpoch = current;
      throw fault;
    }
    const items = inputs.map((input) => ({ input, ...voprf.blind(input) }));
    const blinded = items.map((item) => item.blinded);
    const reply = await helper.call("RandomnessService/Evaluate", evaluateRequest(collection, epoch, blinded), signal);
    if (!pinned && pins.length > 0) throw notPinned();
    try {
      const { elements, proof, publicKey } = readEvaluateResponse(reply);
      const key = pinned ?? publicKey;
      check(elements.length === items.length, "it has the wrong number of elements");
      check(isRandomnessKey(key), "it has no public key");
      const evaluated = items.map((item, i) => ({ ...item, evaluated: elements[i] as Uint8Array }));
      return voprf.finalizeBatch(evaluated, key, proof);
    } catch (cause) {
      throw new Fault("UNTRUSTED_SERVER", "the helper gave an answer that cannot be trusted", cause);
    }
  };
}
