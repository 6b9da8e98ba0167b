package nebula.benchmarks.fuzz;

import com.google.common.base.Preconditions;
import com.google.protobuf.ByteString;
import java.net.ProtocolException;
import nebula.protocol.internal.ohttp.BinaryHttp;
import nebula.protocol.internal.ohttp.KeyConfig;

/** Any bytes are a message or a ProtocolException, and what was read survives being written. */
public final class BinaryHttpFuzzer {
  private BinaryHttpFuzzer() {}

  public static void fuzzerTestOneInput(byte[] input) throws ProtocolException {
    try {
      KeyConfig.parseAll(ByteString.copyFrom(input));
    } catch (ProtocolException expected) {
      // Most inputs are not a list of keys.
    }
    BinaryHttp.Request request;
    try {
      if (input.length > 0 && input[0] % 2 == 1) {
        BinaryHttp.parseResponse(input);
        return;
      }
      request = BinaryHttp.parseRequest(input);
    } catch (ProtocolException expected) {
      return;
    }
    Preconditions.checkState(BinaryHttp.parseRequest(request.encode()).equals(request));
  }
}
