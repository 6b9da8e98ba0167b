package nebula.protocol.internal.ohttp;

import static java.nio.charset.StandardCharsets.US_ASCII;

import com.google.common.primitives.Bytes;
import java.net.ProtocolException;
import java.security.GeneralSecurityException;
import java.security.SecureRandom;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import javax.crypto.Cipher;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;
import nebula.crypto.internal.Hmac;
import nebula.crypto.internal.Transcript;
import org.bouncycastle.crypto.AsymmetricCipherKeyPair;
import org.bouncycastle.crypto.InvalidCipherTextException;
import org.bouncycastle.crypto.hpke.HPKE;
import org.bouncycastle.crypto.hpke.HPKEContext;
import org.bouncycastle.crypto.hpke.HPKEContextWithEncapsulation;
import org.bouncycastle.crypto.params.X25519PublicKeyParameters;

/**
 * One RFC 9458 request, as its client or the gateway holds it, with the secret for its response.
 */
public final class Exchange {
  public static final String REQUEST_TYPE = "message/ohttp-req";
  public static final String RESPONSE_TYPE = "message/ohttp-res";
  public static final String KEYS_TYPE = "application/ohttp-keys";
  public static final String GATEWAY_PATH = "/.well-known/ohttp-gateway";

  /** Section 5.3: the problem type for a request that none of the gateway's keys opens. */
  public static final String KEY_PROBLEM =
      "https://iana.org/assignments/http-problem-types#ohttp-key";

  private static final int HEADER_BYTES = 7;
  private static final int AEAD_KEY_BYTES = 16;
  private static final int AEAD_NONCE_BYTES = 12;
  private static final int TAG_BYTES = 16;
  private static final int RESPONSE_NONCE_BYTES = Math.max(AEAD_KEY_BYTES, AEAD_NONCE_BYTES);
  private static final byte[] NO_AAD = new byte[0];

  private final byte[] request;
  private final byte[] encapsulatedKey;
  private final byte[] secret;

  private Exchange(byte[] request, byte[] encapsulatedKey, HPKEContext context) {
    this.request = request;
    this.encapsulatedKey = encapsulatedKey;
    secret = context.export("message/bhttp response".getBytes(US_ASCII), RESPONSE_NONCE_BYTES);
  }

  /** Section 4.3, for a client. */
  public static Exchange seal(KeyConfig gateway, byte[] message, SecureRandom random) {
    return insecureSealWith(gateway, message, GatewayKey.generate(0, random).pair);
  }

  static Exchange insecureSealWith(
      KeyConfig gateway, byte[] message, AsymmetricCipherKeyPair ephemeral) {
    byte[] header = gateway.requestHeader();
    HPKEContextWithEncapsulation context =
        hpke()
            .setupBaseS(
                new X25519PublicKeyParameters(gateway.publicKey().toByteArray()),
                info(header),
                ephemeral);
    try {
      return new Exchange(
          Bytes.concat(header, context.getEncapsulation(), context.seal(NO_AAD, message)),
          context.getEncapsulation(),
          context);
    } catch (InvalidCipherTextException e) {
      throw new IllegalStateException("HPKE could not seal", e);
    }
  }

  /** Section 4.3, for the gateway. Nothing if it is not for one of these keys. */
  public static Optional<Exchange> open(List<GatewayKey> keys, byte[] sealed)
      throws ProtocolException {
    int start = HEADER_BYTES + KeyConfig.KEY_BYTES;
    if (sealed.length < start + TAG_BYTES) {
      throw new ProtocolException("this is too short to be an encapsulated request");
    }
    byte[] header = Arrays.copyOf(sealed, HEADER_BYTES);
    byte[] encapsulatedKey = Arrays.copyOfRange(sealed, HEADER_BYTES, start);
    return keys.stream()
        .filter(key -> Arrays.equals(key.config().requestHeader(), header))
        .findFirst()
        .flatMap(
            key -> {
              try {
                HPKEContext context = hpke().setupBaseR(encapsulatedKey, key.pair, info(header));
                return Optional.of(
                    new Exchange(
                        context.open(NO_AAD, Arrays.copyOfRange(sealed, start, sealed.length)),
                        encapsulatedKey,
                        context));
              } catch (InvalidCipherTextException | IllegalStateException e) {
                // The second is how BouncyCastle refuses a point of small order.
                return Optional.empty();
              }
            });
  }

  /** Sealed for a client, and opened for the gateway. */
  public byte[] request() {
    return request.clone();
  }

  /** Section 4.4. */
  public byte[] sealResponse(byte[] message, SecureRandom random) {
    byte[] nonce = new byte[RESPONSE_NONCE_BYTES];
    random.nextBytes(nonce);
    return insecureSealResponseWith(message, nonce);
  }

  byte[] insecureSealResponseWith(byte[] message, byte[] nonce) {
    try {
      return Bytes.concat(nonce, responseCipher(Cipher.ENCRYPT_MODE, nonce).doFinal(message));
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("AES-GCM could not seal", e);
    }
  }

  public byte[] openResponse(byte[] sealed) throws ProtocolException {
    if (sealed.length < RESPONSE_NONCE_BYTES + TAG_BYTES) {
      throw new ProtocolException("the response is cut short");
    }
    try {
      return responseCipher(Cipher.DECRYPT_MODE, Arrays.copyOf(sealed, RESPONSE_NONCE_BYTES))
          .doFinal(sealed, RESPONSE_NONCE_BYTES, sealed.length - RESPONSE_NONCE_BYTES);
    } catch (GeneralSecurityException e) {
      throw new ProtocolException("the response is not the gateway's answer to this request");
    }
  }

  private Cipher responseCipher(int mode, byte[] responseNonce) throws GeneralSecurityException {
    // HKDF: extract, then expand. Both outputs fit in the first block.
    Hmac expand = Hmac.sha256(Hmac.sha256(Bytes.concat(encapsulatedKey, responseNonce)).of(secret));
    Cipher cipher = Cipher.getInstance("AES/GCM/NoPadding");
    cipher.init(
        mode,
        new SecretKeySpec(expand.of("key\1"), 0, AEAD_KEY_BYTES, "AES"),
        new GCMParameterSpec(8 * TAG_BYTES, expand.of("nonce\1"), 0, AEAD_NONCE_BYTES));
    return cipher;
  }

  private static byte[] info(byte[] header) {
    return new Transcript().label("message/bhttp request\0").raw(header).toBytes();
  }

  /** A new one each time, since it is not thread-safe. */
  private static HPKE hpke() {
    return new HPKE(
        HPKE.mode_base, HPKE.kem_X25519_SHA256, HPKE.kdf_HKDF_SHA256, HPKE.aead_AES_GCM128);
  }
}
