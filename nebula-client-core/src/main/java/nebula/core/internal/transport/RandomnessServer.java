package nebula.core.internal.transport;

import nebula.core.internal.failure.ClientFailure;
import nebula.v1.EvaluateRequest;
import nebula.v1.EvaluateResponse;
import nebula.v1.GetPublicKeysRequest;
import nebula.v1.GetPublicKeysResponse;

/** The calls of a randomness server, over any protocol. Its string form names it in messages. */
public interface RandomnessServer extends AutoCloseable {
  EvaluateResponse evaluate(EvaluateRequest request) throws ClientFailure;

  GetPublicKeysResponse getPublicKeys(GetPublicKeysRequest request) throws ClientFailure;

  /** While the connection is suspended, no call is made. */
  void setSuspended(boolean suspended);

  @Override
  void close();
}
