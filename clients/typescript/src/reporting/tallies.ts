// How recorded values enter the ledger, and how a gathered metric's tally becomes a later epoch's record.
import type { Period } from "../collection/collection.js";
import type { Ledger, Slot, Tally } from "../store/ledger.js";
import type { Metric } from "./metrics.js";

/** At most this many tallies wait for the helper to agree with the clock. */
const MAX_WAITING = 8;

/** Adds to an epoch's entry, in one write. Returns whether that gave the epoch a record to seal. */
export function addTally(ledger: Ledger, metric: Metric, period: Period, tally: Tally): boolean {
  const { id } = metric.collection;
  if (!metric.gathered) return offer(ledger, id, period, tally);
  const slot = gathering(ledger, id, period);
  if (slot) {
    const earlier = ledger.get(slot);
    ledger.put(slot, { ...metric.merge(earlier, tally), ran: earlier?.ran });
  }
  return false;
}

/** Returns whether the clock has leapt over a whole epoch since one in which the app ran. */
export function hasLeapt(ledger: Ledger, id: string, period: Period): boolean {
  return ledger.slots("gathered", id).some((slot) => slot.end < period.start && ledger.get(slot)?.ran);
}

/**
 * Notes that the app runs in an epoch, and makes the latest earlier tally that epoch's record. A
 * tally that only recording has made is dropped, or its upload would show that it was touched.
 * After a leap the clock may be wrong, so the tallies wait until the helper has agreed with it.
 */
export function turnOver(ledger: Ledger, metric: Metric, period: Period, agreed: boolean): void {
  const { id } = metric.collection;
  let over = ledger.slots("gathered", id).filter((slot) => slot.end <= period.start);
  if (agreed || !hasLeapt(ledger, id, period)) {
    const latest = over.findLast((slot) => ledger.get(slot)?.ran && !ledger.find("taken", id, slot));
    // After a crash between these writes the next run repeats them, before anything is sealed.
    if (latest) offer(ledger, id, period, { values: metric.recordOf(ledger.get(latest)) });
  } else {
    // A tally has had its turn if the app ran in the epoch right after its own.
    const hadItsTurn = (slot: Period, next?: Slot<"gathered">) =>
      next && next.start <= slot.end && ledger.get(next)?.ran;
    over = over.filter((slot, i, all) => hadItsTurn(slot, all[i + 1]) || all.length - i > MAX_WAITING);
  }
  for (const slot of over) {
    ledger.put({ ...slot, kind: "taken" }, {});
    ledger.remove(slot);
  }
  const slot = gathering(ledger, id, period);
  if (slot) ledger.put(slot, { ...ledger.get(slot), ran: true });
}

function offer(ledger: Ledger, id: string, period: Period, tally: Tally): boolean {
  if (ledger.find("upload", id, period) || ledger.find("record", id, period)) return false;
  ledger.put({ ...period, id, kind: "record" }, tally);
  return true;
}

/** An epoch whose tally has been taken gathers no more, however a clock steps back. */
function gathering(ledger: Ledger, id: string, period: Period): Slot<"gathered"> | undefined {
  if (ledger.find("taken", id, period)) return undefined;
  return ledger.find("gathered", id, period) ?? { ...period, id, kind: "gathered" };
}
