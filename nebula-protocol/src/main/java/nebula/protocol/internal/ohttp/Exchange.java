package nebula.protocol.internal.ohttp;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.net.ProtocolException;
import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.security.SecureRandom;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import javax.crypto.Cipher;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;
import nebula.crypto.internal.Hkdf;
import nebula.crypto.internal.Hpke;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Span;
import nebula.crypto.internal.Transcript;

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

  private final byte[] request;
  private final byte[] encapsulatedKey;
  private final byte[] secret;

  private Exchange(byte[] request, byte[] sealed, Hpke.Message message) {
    this.request = request;
    encapsulatedKey = Arrays.copyOfRange(sealed, HEADER_BYTES, HEADER_BYTES + HpkeKey.BYTES);
    secret = message.export("message/bhttp response".getBytes(US_ASCII), RESPONSE_NONCE_BYTES);
  }

  /** Seals a client's request (section 4.3). */
  public static Exchange seal(Hpke hpke, KeyConfig gateway, byte[] plaintext) {
    byte[] header = gateway.requestHeader();
    Hpke.Message message = hpke.seal(gateway.publicKey().toByteArray(), info(header), plaintext);
    byte[] sealed = concat(header, message.bytes());
    return new Exchange(sealed, sealed, message);
  }

  /**
   * Opens a request at the gateway (section 4.3). Returns nothing if it is for none of these keys.
   */
  public static Optional<Exchange> open(Hpke hpke, List<GatewayKey> keys, byte[] sealed)
      throws ProtocolException {
    if (sealed.length < HEADER_BYTES + Hpke.OVERHEAD) {
      throw new ProtocolException("this is too short to be an encapsulated request");
    }
    byte[] header = Arrays.copyOf(sealed, HEADER_BYTES);
    Span rest = new Span(sealed, HEADER_BYTES, sealed.length - HEADER_BYTES);
    return keys.stream()
        .filter(key -> Arrays.equals(key.config().requestHeader(), header))
        .findFirst()
        .flatMap(key -> hpke.open(key.pair(), info(header), rest))
        .map(message -> new Exchange(message.bytes(), sealed, message));
  }

  /** Returns the request: sealed on the client's side, and opened on the gateway's. */
  public byte[] request() {
    return request.clone();
  }

  /** Seals the gateway's response (section 4.4). */
  public byte[] sealResponse(byte[] message, SecureRandom random) {
    byte[] nonce = new byte[RESPONSE_NONCE_BYTES];
    random.nextBytes(nonce);
    return insecureSealResponseWith(message, nonce);
  }

  byte[] insecureSealResponseWith(byte[] message, byte[] nonce) {
    try {
      return concat(nonce, responseCipher(Cipher.ENCRYPT_MODE, nonce).doFinal(message));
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
    byte[] salt = concat(encapsulatedKey, responseNonce);
    Cipher cipher = Cipher.getInstance("AES/GCM/NoPadding");
    cipher.init(
        mode,
        new SecretKeySpec(Hkdf.derive(salt, secret, "key", AEAD_KEY_BYTES), "AES"),
        new GCMParameterSpec(8 * TAG_BYTES, Hkdf.derive(salt, secret, "nonce", AEAD_NONCE_BYTES)));
    return cipher;
  }

  private static byte[] info(byte[] header) {
    return new Transcript().label("message/bhttp request\0").raw(header).toBytes();
  }

  private static byte[] concat(byte[] first, byte[] second) {
    return ByteBuffer.allocate(first.length + second.length).put(first).put(second).array();
  }
}
