package nebula.cli.internal.developer;

import static nebula.cli.internal.common.Action.require;

import com.google.protobuf.ByteString;
import com.google.protobuf.util.Timestamps;
import java.time.Instant;
import java.util.List;
import nebula.cli.internal.common.Context;
import nebula.protocol.internal.collection.Epochs;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.EpochKey;
import nebula.v1.Pins;
import org.jspecify.annotations.Nullable;

/**
 * Adds an aggregator's key to a collection's sealing keys. An epoch has one key, so a new key is
 * only appended, from an epoch that no helper can have touched.
 *
 * @param fromEpoch the epoch from which the user wants a new key to count
 */
record SealingPins(Context context, Parameters parameters, @Nullable Long fromEpoch) {
  void add(ByteString key, Pins.Builder pins) {
    List<EpochKey> pinned = pins.getSealingKeysList();
    if (pinned.isEmpty()) {
      require(
          fromEpoch == null, "--from-epoch is for a second key; the first counts for every epoch");
      pins.addSealingKeys(EpochKey.newBuilder().setPublicKey(key));
      context.note("Pinned the aggregator's key. The helper and every app need this pinned file.");
      return;
    }
    EpochKey last = pinned.get(pinned.size() - 1);
    if (last.getPublicKey().equals(key)) {
      context.note(
          "The aggregator's newest key is pinned already, from epoch "
              + Long.toUnsignedString(last.getEpoch())
              + " on.");
      return;
    }
    long epoch = firstEpochOfNewKey(last.getEpoch());
    pins.addSealingKeys(EpochKey.newBuilder().setEpoch(epoch).setPublicKey(key));
    Epochs epochs = parameters.epochs();
    context.note(
        "The aggregator's new key is pinned from epoch %s on, which begins at %s."
            .formatted(epoch, epochs.startOf(epoch)));
    context.note(
        "Give this file to the helper and every app before then. From then on, apps with an older"
            + " file are locked out; --from-epoch gives them more time.");
    context.note("Do not retire the old key before " + epochs.closes(epoch - 1) + ".");
  }

  private long firstEpochOfNewKey(long lastPinned) {
    Epochs epochs = parameters.epochs();
    long latest = epochs.at(Instant.ofEpochSecond(Timestamps.MAX_VALUE.getSeconds()));
    require(
        lastPinned >= 0 && lastPinned < latest,
        "the last pinned key's epoch is too far ahead for another to follow");
    // A helper's clock may be ahead of this one by the grace.
    long touched = epochs.at(context.clock().instant().plus(epochs.grace()));
    if (fromEpoch == null) {
      // One whole epoch is left for the new file to reach the helper and the apps.
      return Math.max(lastPinned + 1, touched + 2);
    }
    long earliest = Math.max(lastPinned, touched) + 1;
    require(
        fromEpoch >= earliest,
        "--from-epoch must be at least "
            + earliest
            + ", not "
            + fromEpoch
            + ": an epoch has one key, and the earlier ones have theirs");
    require(fromEpoch <= latest, "--from-epoch must be at most " + latest + ", not " + fromEpoch);
    return fromEpoch;
  }
}
