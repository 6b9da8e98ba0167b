package nebula.rpc.internal;

import com.google.common.hash.HashFunction;
import com.google.common.hash.Hashing;
import io.grpc.Context;
import java.net.InetAddress;
import java.security.SecureRandom;
import java.util.Arrays;
import java.util.OptionalLong;

/**
 * Identifies a caller for quotas and rate limits. Its identity leaves this class only as a keyed
 * hash, so no log or file can come to hold a token or an address.
 */
public final class Caller {
  /** The caller of the running gRPC call. */
  public static final Context.Key<Caller> CURRENT = Context.key("caller");

  private static final SecureRandom RANDOM = new SecureRandom();
  private static final HashFunction HASH = Hashing.sipHash24(RANDOM.nextLong(), RANDOM.nextLong());

  private final Kind kind;
  private final byte[] identity;
  private final OptionalLong quota;

  /** What a caller is known by. */
  public enum Kind {
    /** The caller has a token or a client certificate. */
    CREDENTIAL,
    /** The caller has only an address, which many clients may share. */
    ADDRESS,
    /** The caller has no credential, and connects from this machine with no proxy between. */
    LOOPBACK
  }

  private Caller(Kind kind, byte[] identity, OptionalLong quota) {
    this.kind = kind;
    this.identity = identity;
    this.quota = quota;
  }

  /**
   * Returns the holder of a credential. The identity is a token's digest or a certificate's
   * subject.
   */
  public static Caller of(byte[] identity, OptionalLong quota) {
    return new Caller(Kind.CREDENTIAL, identity.clone(), quota);
  }

  /** Returns the caller at the other end of a connection. */
  public static Caller at(InetAddress address) {
    return at(address.isLoopbackAddress() ? Kind.LOOPBACK : Kind.ADDRESS, address);
  }

  /** An IPv6 host can have a whole /64, so that counts as one caller. */
  static Caller at(Kind kind, InetAddress address) {
    byte[] bytes = AddressRange.bytesOf(address);
    return new Caller(kind, Arrays.copyOf(bytes, Math.min(8, bytes.length)), OptionalLong.empty());
  }

  public Kind kind() {
    return kind;
  }

  /** Returns the elements per epoch that the caller's token was given. */
  public OptionalLong quota() {
    return quota;
  }

  /** Returns an id that holds for the life of this process. */
  long id() {
    return id(HASH);
  }

  /** Returns the caller's id under a secretly keyed hash. Ids under two keys cannot be linked. */
  public long id(HashFunction keyed) {
    return keyed.newHasher().putBoolean(kind == Kind.CREDENTIAL).putBytes(identity).hash().asLong();
  }
}
