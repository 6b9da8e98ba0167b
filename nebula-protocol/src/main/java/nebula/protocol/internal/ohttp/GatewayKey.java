package nebula.protocol.internal.ohttp;

import com.google.protobuf.ByteString;
import java.security.SecureRandom;
import nebula.crypto.internal.HpkeKey;

/** One of a gateway's key pairs, with the number by which requests name it. */
public record GatewayKey(int id, HpkeKey pair) {
  public static GatewayKey generate(int id, SecureRandom random) {
    return new GatewayKey(id, HpkeKey.generate(random));
  }

  /** Returns the public half, as clients pin it. */
  public KeyConfig config() {
    return new KeyConfig(id, ByteString.copyFrom(pair.publicKey()));
  }
}
