package nebula.protocol.internal.ohttp;

import com.google.protobuf.ByteString;
import java.security.SecureRandom;
import org.bouncycastle.crypto.AsymmetricCipherKeyPair;
import org.bouncycastle.crypto.params.X25519PrivateKeyParameters;
import org.bouncycastle.crypto.params.X25519PublicKeyParameters;

/** One of a gateway's key pairs. */
public final class GatewayKey {
  public static final int SECRET_BYTES = 32;

  final AsymmetricCipherKeyPair pair;

  private final KeyConfig config;

  public GatewayKey(int id, byte[] secret) {
    X25519PrivateKeyParameters privateKey = new X25519PrivateKeyParameters(secret);
    X25519PublicKeyParameters publicKey = privateKey.generatePublicKey();
    pair = new AsymmetricCipherKeyPair(publicKey, privateKey);
    config = new KeyConfig(id, ByteString.copyFrom(publicKey.getEncoded()));
  }

  public static GatewayKey generate(int id, SecureRandom random) {
    return new GatewayKey(id, new X25519PrivateKeyParameters(random).getEncoded());
  }

  public KeyConfig config() {
    return config;
  }

  /** For the key file. */
  public byte[] encodeSecret() {
    return ((X25519PrivateKeyParameters) pair.getPrivate()).getEncoded();
  }
}
