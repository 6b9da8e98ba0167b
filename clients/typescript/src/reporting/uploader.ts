import { base64Decode, base64Encode } from "@bufbuild/protobuf/wire";
import type { Collection, Period } from "../collection/collection.js";
import { Fault } from "../errors.js";
import { packer } from "../report/encode.js";
import { randomness } from "../report/randomness.js";
import { sealer } from "../report/sealing.js";
import type { Ledger, Slot } from "../store/ledger.js";
import type { Helper } from "../transport/helper.js";
import type { Device } from "./device.js";
import type { Metric } from "./metrics.js";
import { hasLeapt, turnOver } from "./tallies.js";

const MAX_EPOCH_CHANGES = 2;
/** A sealed report needs less than this for itself, and for each attribute beside its value. */
const OVERHEAD_BYTES = 128;

interface Unsealed {
  readonly slot: Slot<"record">;
  readonly epoch: number;
  readonly record: string[];
}

/**
 * One device's part in a collection: at most one draw and one upload in each epoch. The epoch is
 * marked as used before K is drawn, and only stored bytes are sent. Runs must not overlap.
 */
export class Uploader {
  readonly #collection: Collection;
  /** An upload that is sealed and that the store has yet to take. Its epoch allows no other. */
  #unstored: { readonly slot: Slot<"upload">; readonly request: string } | undefined;
  /** The epoch that the helper has last agreed to have begun. */
  #agreed: number | undefined;

  constructor(
    private readonly metric: Metric,
    private readonly device: Device,
    private readonly helper: Helper,
  ) {
    this.#collection = metric.collection;
  }

  /** Seals and sends what is due, and returns the faults that it met. It throws if it could not start. */
  async run(session: AbortSignal): Promise<unknown[]> {
    const faults: unknown[] = [];
    const note = (fault: unknown) => void faults.push(fault);
    await this.#storeSealed(session);
    if (this.metric.gathered) await this.#checkLeap(session).catch(note);
    const due = await this.device.update(session, (ledger) => this.#unsealed(ledger) ?? this.#queued(ledger)[0]);
    if (!due) return faults;
    // The tab that had the lock before may have done the work, so each step reads the ledger again.
    await this.device.alone(this.#collection.id, session, async () => {
      const unsealed = await this.device.update(session, (ledger) => this.#unsealed(ledger));
      // An earlier epoch's upload should not miss its grace because this epoch's record has failed.
      if (unsealed) await this.#seal(unsealed, session).catch(note);
      for (const slot of (await this.device.update(session, (ledger) => this.#queued(ledger))) ?? []) {
        await this.#send(slot, session).catch(note);
      }
    });
    return faults;
  }

  /** Asks the helper for the time if a tally would be spent on the word of a clock that has leapt. */
  async #checkLeap(session: AbortSignal): Promise<void> {
    const { id, grace } = this.#collection;
    const epoch = this.#collection.epochAt(this.device.now());
    const period = this.#collection.periodOf(epoch);
    if (!(await this.device.update(session, (ledger) => hasLeapt(ledger, id, period)))) return;
    const time = await this.helper.time(id, session);
    if (time !== undefined && time < period.start - grace) {
      throw new Fault("WRONG_EPOCH", `this clock is in epoch ${epoch}, and the helper is not yet; check the time`);
    }
    this.#agreed = epoch;
  }

  /** Writes and removes an entry of an upload's size, so that a failing store shows before any quota is spent. */
  async #checkRoom(session: AbortSignal): Promise<void> {
    const { id, attributes, openValues } = this.#collection.file;
    if (!openValues) return;
    const reportBytes = attributes.reduce((sum, { maxBytes }) => sum + maxBytes + OVERHEAD_BYTES, OVERHEAD_BYTES);
    const padding = base64Encode(new Uint8Array(openValues.copiesPpm.length * reportBytes));
    const slot = { id, kind: "probe", start: 0, end: 0 } as const;
    await this.device.update(session, (ledger) => ledger.put(slot, { padding }));
    await this.device.update(session, (ledger) => ledger.remove(slot));
  }

  /** Brings the ledger up to the clock, and returns this epoch's record if it awaits sealing. */
  #unsealed(ledger: Ledger): Unsealed | undefined {
    const { id } = this.#collection;
    const epoch = this.#collection.epochAt(this.device.now());
    if (epoch < 0) return undefined;
    const period = this.#collection.periodOf(epoch);
    ledger.dropExpired(period.start, false);
    if (this.metric.gathered) turnOver(ledger, this.metric, period, this.#agreed === epoch);
    const slot = ledger.find("record", id, period);
    if (!slot) return undefined;
    const record = this.metric.recordOf(ledger.get(slot));
    if (record && !ledger.find("upload", id, period)) return { slot, epoch, record };
    ledger.remove(slot);
    return undefined;
  }

  /** Returns the stored uploads that their epochs take at this time. */
  #queued(ledger: Ledger): Slot<"upload">[] {
    const { id, grace } = this.#collection;
    const now = this.device.now();
    return ledger.slots("upload", id).filter((slot) => {
      const upload = ledger.get(slot);
      if (!upload?.request) return false;
      if (now < slot.end + grace) return slot.start <= now + grace;
      // The clock may be wrong, so the bytes stay until the helper has taken a later epoch's upload.
      if (!upload.late) {
        ledger.put(slot, { ...upload, late: true });
        this.device.tell(new Fault("EPOCH_CLOSED", "an epoch closed before its upload could be sent"), id);
      }
      return false;
    });
  }

  async #seal(unsealed: Unsealed, session: AbortSignal): Promise<void> {
    for (let epoch = unsealed.epoch, changes = 0; ; changes++) {
      try {
        return await this.#sealIn(epoch, unsealed, session);
      } catch (fault) {
        // A gathered metric waits for the clocks to agree, since the epochs on each side have uploads of their own.
        const named = fault instanceof Fault && !this.metric.gathered ? fault.currentEpoch : undefined;
        if (named === undefined || changes === MAX_EPOCH_CHANGES) throw fault;
        this.#checkWithinGrace(named);
        const period = this.#collection.periodOf(named);
        if (!(await this.device.update(session, (ledger) => this.#isFree(ledger, period)))) throw fault;
        epoch = named;
      }
    }
  }

  /** A helper that could name any epoch could make a device report many times. */
  #checkWithinGrace(named: number): void {
    const at = (offset: number) => this.#collection.epochAt(this.device.now() + offset);
    if (named < at(-this.#collection.grace) || named > at(this.#collection.grace)) {
      const where = `the helper is in epoch ${named} and this clock in epoch ${at(0)}`;
      throw new Fault("WRONG_EPOCH", `${where}; check the time and the collection file`);
    }
  }

  #isFree(ledger: Ledger, period: Period): boolean {
    return !ledger.find("upload", this.#collection.id, period);
  }

  async #sealIn(epoch: number, { slot: source, record }: Unsealed, session: AbortSignal): Promise<void> {
    const collection = this.#collection;
    const seal = await sealer(collection, epoch);
    await this.#checkRoom(session);
    const pack = await packer(collection, epoch, record, randomness(this.helper, collection, epoch, session));
    const slot = { ...collection.periodOf(epoch), id: collection.id, kind: "upload" } as const;
    const claimed = await this.device.update(session, (ledger) => {
      if (!ledger.find("record", collection.id, source) || !this.#isFree(ledger, slot)) return false;
      // The record goes first, so that no crash leaves it to be sealed in a second epoch.
      ledger.remove(source);
      ledger.put(slot, { drawing: true });
      return true;
    });
    if (!claimed) return;
    this.#unstored = { slot, request: base64Encode(await seal(pack)) };
    await this.#storeSealed(session);
  }

  async #storeSealed(session: AbortSignal): Promise<void> {
    if (!this.#unstored) return;
    const { slot, request } = this.#unstored;
    // An opt-out in any tab clears `drawing`, and so drops an upload that it could not see.
    await this.device.update(session, (ledger) => ledger.get(slot)?.drawing && ledger.put(slot, { request }));
    this.#unstored = undefined;
  }

  async #send(slot: Slot<"upload">, session: AbortSignal): Promise<void> {
    const request = await this.device.update(session, (ledger) => ledger.get(slot)?.request);
    if (!request) return;
    const end = (ledger: Ledger) => ledger.get(slot) && ledger.put(slot, {});
    try {
      await this.helper.call("HelperService/Upload", base64Decode(request), session);
    } catch (fault) {
      if (fault instanceof Fault && fault.final) await this.device.update(session, end);
      throw fault;
    }
    await this.device.update(session, (ledger) => {
      end(ledger);
      // The helper and the clock agree that this epoch has begun, so earlier ones are over.
      ledger.retire(slot.id, slot.start - this.#collection.grace);
      ledger.dropExpired(slot.start, true);
    });
  }
}
