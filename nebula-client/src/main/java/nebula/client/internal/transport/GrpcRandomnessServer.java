package nebula.client.internal.transport;

import static nebula.v1.RandomnessServiceGrpc.newBlockingV2Stub;

import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.transport.RandomnessServer;
import nebula.v1.EvaluateRequest;
import nebula.v1.EvaluateResponse;
import nebula.v1.GetPublicKeysRequest;
import nebula.v1.GetPublicKeysResponse;

/** Calls a randomness server over gRPC. */
record GrpcRandomnessServer(Endpoint endpoint) implements RandomnessServer {
  @Override
  public EvaluateResponse evaluate(EvaluateRequest request) throws ClientFailure {
    return endpoint.call(
        (channel, deadline) -> newBlockingV2Stub(channel).withDeadline(deadline).evaluate(request));
  }

  @Override
  public GetPublicKeysResponse getPublicKeys(GetPublicKeysRequest request) throws ClientFailure {
    return endpoint.call(
        (channel, deadline) ->
            newBlockingV2Stub(channel).withDeadline(deadline).getPublicKeys(request));
  }

  @Override
  public void setSuspended(boolean suspended) {
    endpoint.setSuspended(suspended);
  }

  @Override
  public void close() {
    endpoint.close();
  }

  @Override
  public String toString() {
    return endpoint.toString();
  }
}
