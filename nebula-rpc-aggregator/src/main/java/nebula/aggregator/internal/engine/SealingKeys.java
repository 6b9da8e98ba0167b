package nebula.aggregator.internal.engine;

import com.google.protobuf.ByteString;
import java.io.IOException;
import java.util.Optional;
import nebula.crypto.internal.HpkeKey;
import nebula.protocol.internal.collection.Parameters;

/**
 * The private keys that sealed reports are opened with, and the holds that keep them from being
 * retired.
 */
public interface SealingKeys {
  /** An aggregator without keys refuses every delivery. */
  SealingKeys NONE =
      new SealingKeys() {
        @Override
        public Optional<HpkeKey> find(ByteString publicKey) {
          return Optional.empty();
        }

        @Override
        public boolean hold(Parameters parameters, long epoch, ByteString publicKey) {
          return false;
        }

        @Override
        public void holdFrom(Parameters parameters, long oldestOpen) {}
      };

  /** Returns the pair with this public key, even if another process has only just added it. */
  Optional<HpkeKey> find(ByteString publicKey) throws IOException;

  /**
   * Notes durably that an epoch is sealed to a key, which then cannot be retired. An engine calls
   * this before it stores the epoch's first sealed report. Returns false if there is no such key.
   */
  boolean hold(Parameters parameters, long epoch, ByteString publicKey) throws IOException;

  /**
   * Holds the keys that the collection pins for this epoch and later ones, and lets go of those
   * that only earlier epochs needed. An engine calls this in its upkeep. It writes only if
   * something has changed.
   */
  void holdFrom(Parameters parameters, long oldestOpen) throws IOException;
}
