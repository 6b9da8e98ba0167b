package nebula.cli.internal.check;

import com.google.protobuf.ByteString;
import com.google.protobuf.util.Timestamps;
import java.net.ProtocolException;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import nebula.cli.internal.check.Finding.Topic;
import nebula.cli.internal.check.Finding.Verdict;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.v1.EpochKey;
import nebula.v1.Pins;

/** Compares a collection file's pins with the calendar, and with the keys that servers have. */
record PinCheck(Parameters parameters, Outlook outlook) {
  /** Checks that the file has the pins that its clients need, and for how long. */
  void ofFile(Findings findings, boolean relayed) throws ProtocolException {
    if (parameters.usesHelper()) {
      if (keyAt(pins().getSealingKeysList(), currentEpoch()).isEmpty()) {
        findings.fail(
            Topic.PINS,
            "no sealing key is pinned for epoch "
                + currentEpoch()
                + ", so clients send nothing; add it with nebula collection pin FILE --data-dir"
                + " DIR");
      }
    } else if (relayed && gatewayKey().isEmpty()) {
      findings.fail(
          Topic.PINS,
          "no gateway key is pinned, and sending through a relay needs one; add it with nebula"
              + " collection pin FILE --gateway URL");
    }
    if (pins().getRandomnessKeysCount() > 0) {
      lifeOfRandomnessKeys(findings);
    }
  }

  /** Checks the keys that a randomness server or a helper publishes. */
  void ofRandomness(Findings findings, List<EpochKey> published) {
    Map<Long, ByteString> pinned = randomnessKeys();
    if (pinned.isEmpty()) {
      findings.skip(Topic.PINS, "the file pins no randomness keys, so clients trust any");
      return;
    }
    List<EpochKey> shared =
        published.stream().filter(key -> pinned.containsKey(key.getEpoch())).toList();
    Optional<EpochKey> other =
        shared.stream()
            .filter(key -> !key.getPublicKey().equals(pinned.get(key.getEpoch())))
            .findFirst();
    if (other.isPresent()) {
      findings.fail(
          Topic.PINS,
          "its randomness key for epoch "
              + other.get().getEpoch()
              + " is not the pinned one; restore its "
              + parameters.id()
              + ".keys, or pin again and ship the new file");
    } else if (shared.isEmpty()) {
      findings.skip(Topic.PINS, "the file pins none of the epochs that it has randomness keys for");
    } else {
      findings.ok(Topic.PINS, "has the pinned randomness keys of " + shared.size() + " epoch(s)");
    }
  }

  /** Checks the sealing keys that a helper demands. Their list starts with its current epoch. */
  void ofHelper(Findings findings, List<EpochKey> demanded) {
    List<EpochKey> pinned = pins().getSealingKeysList();
    long from =
        Math.max(0, demanded.stream().mapToLong(EpochKey::getEpoch).min().orElse(currentEpoch()));
    // The two lists can first differ only where one of them changes its key.
    Optional<Long> parting =
        Stream.concat(
                Stream.of(from),
                Stream.concat(demanded.stream(), pinned.stream()).map(EpochKey::getEpoch))
            .filter(epoch -> epoch >= from && epoch <= lastEpoch())
            .sorted()
            .filter(epoch -> !keyAt(pinned, epoch).equals(keyAt(demanded, epoch)))
            .findFirst();
    if (parting.isEmpty()) {
      findings.ok(Topic.PINS, "takes uploads under the pinned sealing key");
    } else if (parting.get() == from) {
      findings.fail(
          Topic.PINS,
          "it has another sealing key for epoch "
              + from
              + ", and refuses clients with this file; they need the helper's pins");
    } else {
      findings.warn(
          Topic.PINS,
          "it will refuse clients with this file from epoch %s, at %s; give the helper and the apps the same sealing keys before then"
              .formatted(parting.get(), outlook.when(epochs().startOf(parting.get()))));
    }
  }

  /** Checks that an aggregator, which has these keys, can open what clients seal. */
  void ofAggregator(Findings findings, List<KeyConfig> held) throws ProtocolException {
    if (parameters.usesHelper()) {
      sealingKeysAreHeld(findings, held.stream().map(KeyConfig::publicKey).toList());
    } else if (gatewayKey().isPresent()) {
      int place = held.indexOf(gatewayKey().get());
      if (place < 0) {
        gatewayKeyIsMissing(findings);
      } else {
        findings.ok(
            Topic.PINS, "has the pinned gateway key" + (place == 0 ? "" : ", and a newer one"));
      }
    }
  }

  static void gatewayKeyIsMissing(Findings findings) {
    findings.fail(
        Topic.PINS,
        "the aggregator does not have the pinned gateway key; restore its gateway.keys, or pin"
            + " again and ship the new file");
  }

  /** Returns the key that clients seal their requests through a relay to. */
  Optional<KeyConfig> gatewayKey() throws ProtocolException {
    return KeyConfig.parseAll(pins().getGatewayKeys()).stream().findFirst();
  }

  private void sealingKeysAreHeld(Findings findings, List<ByteString> held) {
    List<EpochKey> pinned = pins().getSealingKeysList();
    long oldest = epochs().firstOpen(outlook.clock().instant());
    List<Long> needed =
        Stream.concat(Stream.of(oldest), pinned.stream().map(EpochKey::getEpoch))
            .filter(epoch -> epoch >= oldest && keyAt(pinned, epoch).isPresent())
            .toList();
    Optional<Long> lacking =
        needed.stream().filter(epoch -> !held.contains(parameters.sealingKey(epoch))).findFirst();
    if (lacking.isPresent()) {
      findings.add(
          Topic.PINS,
          lacking.get() > currentEpoch() ? Verdict.WARNING : Verdict.FAILED,
          "it does not have the sealing key that is pinned for epoch "
              + lacking.get()
              + ", and cannot open that epoch's reports; restore its gateway.keys, or pin again");
    } else if (!needed.isEmpty()) {
      findings.ok(Topic.PINS, "has every pinned sealing key that is still needed");
    }
  }

  private void lifeOfRandomnessKeys(Findings findings) {
    long now = currentEpoch();
    Map<Long, ByteString> pinned = randomnessKeys();
    long gap = now + LongStream.iterate(now, pinned::containsKey, epoch -> epoch + 1).count();
    String remedy =
        "; run nebula collection pin FILE --randomness HOST:PORT, and ship the new file";
    if (gap == now) {
      findings.fail(
          Topic.PINS,
          "no randomness key is pinned for epoch " + now + ", so clients send nothing" + remedy);
      return;
    }
    Instant end = epochs().startOf(gap);
    Verdict verdict = outlook.of(end);
    findings.add(
        Topic.PINS,
        verdict,
        "the randomness keys run out at "
            + outlook.when(end)
            + (verdict == Verdict.OK ? "" : remedy));
  }

  /** A client takes the first pin of an epoch. */
  private Map<Long, ByteString> randomnessKeys() {
    return pins().getRandomnessKeysList().stream()
        .collect(
            Collectors.toMap(EpochKey::getEpoch, EpochKey::getPublicKey, (first, later) -> first));
  }

  private static Optional<ByteString> keyAt(List<EpochKey> keys, long epoch) {
    return keys.stream()
        .filter(key -> Long.compareUnsigned(key.getEpoch(), epoch) <= 0)
        .reduce((earlier, later) -> later)
        .map(EpochKey::getPublicKey);
  }

  /** A collection that has not started is checked for its first epoch. */
  private long currentEpoch() {
    return Math.max(0, epochs().at(outlook.clock().instant()));
  }

  /** Later epochs have no date, and never come. */
  private long lastEpoch() {
    return epochs().at(Instant.ofEpochSecond(Timestamps.MAX_VALUE.getSeconds()));
  }

  private Epochs epochs() {
    return parameters.epochs();
  }

  private Pins pins() {
    return parameters.collection().getPins();
  }
}
