package nebula.randomness.internal;

import com.google.protobuf.ByteString;
import io.grpc.Status;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import nebula.crypto.internal.Voprf;
import nebula.crypto.internal.VoprfException;
import nebula.rpc.internal.Caller;
import nebula.rpc.internal.Refusal;
import nebula.rpc.internal.UnaryMethod;
import nebula.rpc.internal.UnaryService;
import nebula.v1.EvaluateRequest;
import nebula.v1.EvaluateResponse;
import nebula.v1.GetPublicKeysRequest;
import nebula.v1.GetPublicKeysResponse;
import nebula.v1.RandomnessServiceGrpc;
import org.jspecify.annotations.Nullable;

/** Answers GetPublicKeys and Evaluate with the keys of each collection's chain. */
public final class RandomnessService extends UnaryService {
  /**
   * This limit leaves room above the largest batch, so that a somewhat larger batch gets an error
   * that says what is wrong with it.
   */
  public static final int MAX_REQUEST_BYTES = 128 * 1024;

  private final EpochKeys keys;
  private final @Nullable Quotas quotas;

  public RandomnessService(EpochKeys keys, @Nullable Quotas quotas) {
    super(RandomnessServiceGrpc.getServiceDescriptor(), MAX_REQUEST_BYTES);
    this.keys = keys;
    this.quotas = quotas;
  }

  /** Makes a service that has no quotas. */
  public RandomnessService(EpochKeys keys) {
    this(keys, null);
  }

  @Override
  protected List<UnaryMethod<?, ?>> methods() {
    return List.of(
        new UnaryMethod<>(
            RandomnessServiceGrpc.getGetPublicKeysMethod(),
            (request, caller) -> publicKeys(request)),
        new UnaryMethod<>(RandomnessServiceGrpc.getEvaluateMethod(), this::evaluate));
  }

  private CompletableFuture<GetPublicKeysResponse> publicKeys(GetPublicKeysRequest request)
      throws IOException {
    return CompletableFuture.completedFuture(
        GetPublicKeysResponse.newBuilder()
            .addAllKeys(keys.publicKeys(request.getCollectionId()))
            .build());
  }

  /** The charge is synced while the curve work runs. A malformed element is charged for too. */
  private CompletableFuture<EvaluateResponse> evaluate(EvaluateRequest request, Caller caller)
      throws IOException {
    String id = request.getCollectionId();
    Voprf.Key key = keys.key(id, request.getEpoch());
    try {
      int elements = request.getBlindedElementsCount();
      Voprf.checkBatchSize(elements);
      Charge charge =
          quotas == null
              ? Charge.NONE
              : quotas.evaluate(caller, keys.parameters(id), request.getEpoch(), elements);
      Voprf.Evaluation evaluation =
          key.evaluate(
              request.getBlindedElementsList().stream().map(ByteString::toByteArray).toList());
      return charge.settle(
          CompletableFuture.completedFuture(
              EvaluateResponse.newBuilder()
                  .addAllEvaluatedElements(
                      evaluation.elements().stream().map(ByteString::copyFrom).toList())
                  .setProof(ByteString.copyFrom(evaluation.proof()))
                  .setPublicKey(ByteString.copyFrom(key.publicKey()))
                  .build()));
    } catch (VoprfException e) {
      throw new Refusal(Status.Code.INVALID_ARGUMENT, String.valueOf(e.getMessage()));
    }
  }
}
