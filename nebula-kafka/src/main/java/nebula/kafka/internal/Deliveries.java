package nebula.kafka.internal;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.time.Clock;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import nebula.aggregator.internal.engine.EpochRefusals;
import nebula.aggregator.internal.engine.SealingKeys;
import nebula.crypto.internal.Span;
import nebula.kafka.internal.EpochLedger.Phase;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Refusal;

/**
 * Admits a helper to the epochs of one collection. It goes by the control topic and the clock
 * alone, so no answer depends on what sealed reports hold, or on how far they have been opened.
 */
final class Deliveries {
  private final Parameters parameters;
  private final Brokers brokers;
  private final Ledger ledger;
  private final SealingKeys keys;
  private final Clock clock;

  /** The open epochs whose key this node has kept from being retired. */
  private final Set<Long> held = ConcurrentHashMap.newKeySet();

  Deliveries(Parameters parameters, Brokers brokers, Ledger ledger, SealingKeys keys, Clock clock) {
    this.parameters = parameters;
    this.brokers = brokers;
    this.ledger = ledger;
    this.keys = keys;
    this.clock = clock;
  }

  /** Admits a stream that is sealed to this key, or throws the Refusal. */
  void admit(long number, ByteString publicKey) throws IOException {
    ledger.catchUpOnControl();
    if (isTakingDeliveries(number)
        && ledger.epoch(number).flatMap(EpochLedger::sealingKey).isEmpty()) {
      // The key is fixed for good, so only a node that has it may propose it.
      if (keys.find(publicKey).isEmpty()) {
        throw EpochRefusals.unknownSealingKey(parameters);
      }
      brokers.announce(Kind.SEALING_KEY.of(number, Span.of(publicKey.toByteArray())));
      ledger.catchUpOnControl();
    }

    if (!isTakingDeliveries(number)) {
      requireDelivered(number);
      return;
    }
    EpochLedger epoch = ledger.epoch(number).orElseThrow(() -> closed(number));
    if (!epoch.sealingKey().equals(Optional.of(publicKey))) {
      throw EpochRefusals.secondSealingKey(parameters, number);
    }
    hold(epoch);
  }

  /** Returns once the brokers have the end of the delivery, or throws the Refusal. */
  void finish(long number, long sealedReports) throws IOException {
    ledger.catchUpOnControl();
    if (isTakingDeliveries(number)) {
      long received = ledger.epoch(number).map(EpochLedger::received).orElse(0L);
      if (Long.compareUnsigned(sealedReports, received) > 0) {
        throw EpochRefusals.incompleteDelivery(parameters, number, sealedReports, received);
      }
      brokers.announce(Kind.DELIVERED.of(number, sealedReports));
      ledger.catchUpOnControl();
    }
    requireDelivered(number);
  }

  /**
   * Keeps the keys of open epochs from being retired on this node, whichever node took their
   * reports.
   */
  void holdKeys() throws IOException {
    long oldestOpen = parameters.epochs().firstOpen(clock.instant());
    for (EpochLedger epoch : ledger.epochs()) {
      if (epoch.isFinal()) {
        held.remove(epoch.number);
      } else {
        oldestOpen = Math.min(oldestOpen, epoch.number);
        hold(epoch);
      }
    }
    keys.holdFrom(parameters, oldestOpen);
  }

  private void hold(EpochLedger epoch) throws IOException {
    Optional<ByteString> key = epoch.sealingKey();
    if (key.isPresent()
        && !held.contains(epoch.number)
        && keys.hold(parameters, epoch.number, key.get())) {
      held.add(epoch.number);
    }
  }

  private boolean isTakingDeliveries(long number) {
    return !ledger.isOver(number, clock.instant())
        && ledger.epoch(number).filter(epoch -> epoch.hasReached(Phase.CLOSING)).isEmpty();
  }

  /** Refuses an epoch that takes no more, unless its delivery was finished. */
  private void requireDelivered(long number) {
    if (ledger.epoch(number).filter(EpochLedger::isDelivered).isEmpty()) {
      throw closed(number);
    }
  }

  private Refusal closed(long number) {
    return EpochRefusals.closed(parameters, number, 0);
  }
}
