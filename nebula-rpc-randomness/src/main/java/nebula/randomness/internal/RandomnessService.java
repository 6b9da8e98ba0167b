package nebula.randomness.internal;

import com.google.common.base.Ticker;
import com.google.protobuf.ByteString;
import io.grpc.Status;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import nebula.crypto.internal.Voprf;
import nebula.crypto.internal.VoprfException;
import nebula.rpc.internal.Caller;
import nebula.rpc.internal.Refusal;
import nebula.v1.EvaluateRequest;
import nebula.v1.EvaluateResponse;
import nebula.v1.GetPublicKeysRequest;
import nebula.v1.GetPublicKeysResponse;
import nebula.v1.RandomnessServiceGrpc;

/** Answers GetPublicKeys and Evaluate with the keys of each collection's chain. */
public final class RandomnessService extends RandomnessServiceGrpc.RandomnessServiceImplBase {
  /**
   * This limit leaves room above the largest batch, so that a somewhat larger batch gets an error
   * that says what is wrong with it.
   */
  public static final int MAX_REQUEST_BYTES = 128 * 1024;

  private final EpochKeys keys;

  private final Quotas quotas;

  public RandomnessService(EpochKeys keys, Quotas quotas) {
    this.keys = keys;
    this.quotas = quotas;
  }

  /** Makes a service that has no quotas. */
  public RandomnessService(EpochKeys keys) {
    this(keys, new Quotas(Quotas.Settings.NONE, Ticker.systemTicker()));
  }

  @Override
  public void getPublicKeys(
      GetPublicKeysRequest request, StreamObserver<GetPublicKeysResponse> caller) {
    Refusal.answer(
        caller,
        () ->
            GetPublicKeysResponse.newBuilder()
                .addAllKeys(keys.publicKeys(request.getCollectionId()))
                .build());
  }

  @Override
  public void evaluate(EvaluateRequest request, StreamObserver<EvaluateResponse> caller) {
    Refusal.answer(caller, () -> evaluate(request));
  }

  private EvaluateResponse evaluate(EvaluateRequest request) throws IOException {
    Voprf.Key key = keys.key(request.getCollectionId(), request.getEpoch());
    try {
      Voprf.checkBatchSize(request.getBlindedElementsCount());
      quotas.charge(
          Caller.CURRENT.get(),
          keys.parameters(request.getCollectionId()),
          request.getEpoch(),
          request.getBlindedElementsCount());
      Voprf.Evaluation evaluation =
          key.evaluate(
              request.getBlindedElementsList().stream().map(ByteString::toByteArray).toList());
      return EvaluateResponse.newBuilder()
          .addAllEvaluatedElements(
              evaluation.elements().stream().map(ByteString::copyFrom).toList())
          .setProof(ByteString.copyFrom(evaluation.proof()))
          .build();
    } catch (VoprfException e) {
      throw new Refusal(Status.Code.INVALID_ARGUMENT, String.valueOf(e.getMessage()));
    }
  }
}
