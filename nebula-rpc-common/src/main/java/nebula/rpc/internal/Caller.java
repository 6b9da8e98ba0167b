package nebula.rpc.internal;

import com.google.common.hash.HashFunction;
import com.google.common.hash.Hashing;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.security.SecureRandom;
import java.util.Arrays;
import java.util.OptionalLong;
import org.jspecify.annotations.Nullable;

/**
 * Identifies a caller for quotas and rate limits. It holds a digest, never a token or an address.
 *
 * @param id a secretly keyed hash of the credential, or of the address if there is no credential
 * @param quota the elements per epoch that the caller's token was given
 */
public record Caller(long id, OptionalLong quota) {
  /** The caller of the running gRPC call. */
  public static final io.grpc.Context.Key<Caller> CURRENT = io.grpc.Context.key("caller");

  private static final SecureRandom RANDOM = new SecureRandom();
  private static final HashFunction HASH = Hashing.sipHash24(RANDOM.nextLong(), RANDOM.nextLong());

  static Caller of(byte[] identity, OptionalLong quota) {
    return new Caller(HASH.hashBytes(identity).asLong(), quota);
  }

  /** An IPv6 host can have a whole /64, so that counts as one caller. */
  static Caller at(@Nullable SocketAddress remote) {
    byte[] address =
        remote instanceof InetSocketAddress inet ? inet.getAddress().getAddress() : new byte[0];
    return of(Arrays.copyOf(address, Math.min(8, address.length)), OptionalLong.empty());
  }
}
