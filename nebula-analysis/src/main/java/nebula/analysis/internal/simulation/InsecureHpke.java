package nebula.analysis.internal.simulation;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Optional;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.atomic.AtomicLong;
import nebula.crypto.internal.Hpke;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Span;

/**
 * Stands in for HPKE in a simulation that is too large to seal, and <b>hides nothing</b>. Its
 * messages have the size of real ones, are all distinct, and sort in a random order. The plaintext
 * lies in the clear where the ciphertext would be.
 */
final class InsecureHpke implements Hpke {
  private final AtomicLong serial = new AtomicLong();

  private static final class Clear implements Message {
    private final byte[] bytes;

    Clear(byte[] bytes) {
      this.bytes = bytes;
    }

    @Override
    public byte[] bytes() {
      return bytes;
    }

    @Override
    public byte[] export(byte[] context, int length) {
      throw new UnsupportedOperationException("a message that is not sealed has no secret");
    }
  }

  @Override
  public Message seal(byte[] publicKey, byte[] info, byte[] plaintext) {
    return new Clear(
        ByteBuffer.allocate(plaintext.length + OVERHEAD)
            .putLong(ThreadLocalRandom.current().nextLong())
            .putLong(serial.getAndIncrement())
            .put(HpkeKey.BYTES, plaintext)
            .array());
  }

  @Override
  public Optional<Message> open(HpkeKey key, byte[] info, Span sealed) {
    int start = sealed.offset + HpkeKey.BYTES;
    return sealed.length < OVERHEAD
        ? Optional.empty()
        : Optional.of(
            new Clear(Arrays.copyOfRange(sealed.array, start, start + sealed.length - OVERHEAD)));
  }
}
