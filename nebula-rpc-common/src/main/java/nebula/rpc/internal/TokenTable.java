package nebula.rpc.internal;

import java.nio.ByteBuffer;
import java.util.Optional;
import java.util.OptionalLong;

/**
 * The digests of the accepted tokens with their quotas, at about 30 bytes a token. It keeps 128
 * bits of each digest. Holders are looked up by digest, so the time that a lookup takes says
 * nothing about any token. One thread fills a table, and it is only read once it is published.
 */
final class TokenTable {
  private static final long FREE = 0;
  private static final long NO_QUOTA = -1;

  private final long[] high;
  private final long[] low;

  /** Each is {@link #FREE}, {@link #NO_QUOTA}, or the token's quota plus one. */
  private final long[] quotas;

  TokenTable(int mostTokens) {
    int slots = mostTokens + mostTokens / 4 + 1;
    high = new long[slots];
    low = new long[slots];
    quotas = new long[slots];
  }

  void put(byte[] digest, OptionalLong quota) {
    ByteBuffer words = ByteBuffer.wrap(digest);
    int slot = slot(words);
    high[slot] = words.getLong(0);
    low[slot] = words.getLong(Long.BYTES);
    quotas[slot] = quota.isPresent() ? quota.getAsLong() + 1 : NO_QUOTA;
  }

  Optional<Caller> holder(byte[] digest) {
    long quota = quotas[slot(ByteBuffer.wrap(digest))];
    return quota == FREE
        ? Optional.empty()
        : Optional.of(
            Caller.of(
                digest, quota == NO_QUOTA ? OptionalLong.empty() : OptionalLong.of(quota - 1)));
  }

  /** Returns the digest's slot, or the free one where it belongs. */
  private int slot(ByteBuffer words) {
    int slot = Math.floorMod(words.getLong(0), quotas.length);
    while (quotas[slot] != FREE
        && (high[slot] != words.getLong(0) || low[slot] != words.getLong(Long.BYTES))) {
      slot = (slot + 1) % quotas.length;
    }
    return slot;
  }
}
