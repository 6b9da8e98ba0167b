package nebula.servers.internal;

import com.google.protobuf.ByteString;
import com.google.protobuf.Timestamp;
import java.time.Clock;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiConsumer;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.engine.CollectionEngine;
import nebula.aggregator.internal.gateway.GatewayKeys;
import nebula.helper.internal.Helper;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.randomness.internal.EpochKeys;
import nebula.rpc.internal.Access;
import nebula.rpc.internal.GrpcListener;
import nebula.rpc.internal.UnaryMethod;
import nebula.rpc.internal.UnaryService;
import nebula.v1.DescribeRequest;
import nebula.v1.DescribeResponse;
import nebula.v1.DescribeServiceGrpc;
import nebula.v1.ServerRole;

/** Answers Describe with a server's role, its clock, and its public terms for one collection. */
final class DescribeService extends UnaryService {
  private static final int MAX_REQUEST_BYTES = 4 << 10;

  private final ServerRole role;
  private final Clock clock;

  /** This adds the fingerprint and the keys of the collection with an id, if it is served. */
  private final BiConsumer<String, DescribeResponse.Builder> terms;

  private DescribeService(
      ServerRole role, Clock clock, BiConsumer<String, DescribeResponse.Builder> terms) {
    super(DescribeServiceGrpc.getServiceDescriptor(), MAX_REQUEST_BYTES);
    this.role = role;
    this.clock = clock;
    this.terms = terms;
  }

  static DescribeService ofRandomness(EpochKeys keys, Clock clock) {
    return new DescribeService(
        ServerRole.SERVER_ROLE_RANDOMNESS,
        clock,
        (id, answer) -> keys.find(id).ifPresent(its -> answer.setFingerprint(its.fingerprint())));
  }

  static DescribeService ofHelper(Helper helper, Clock clock) {
    return new DescribeService(
        ServerRole.SERVER_ROLE_HELPER,
        clock,
        (id, answer) ->
            helper
                .uploadTerms(id)
                .ifPresent(
                    its ->
                        answer
                            .setFingerprint(its.fingerprint())
                            .getKeysBuilder()
                            .addAllSealingKeys(its.sealingKeys())));
  }

  /** {@code role} says which of the aggregator's ports answers. */
  static DescribeService ofAggregator(
      ServerRole role, Aggregator aggregator, GatewayKeys keys, Clock clock) {
    return new DescribeService(
        role,
        clock,
        (id, answer) -> {
          aggregator.collections().stream()
              .map(CollectionEngine::parameters)
              .filter(its -> its.id().equals(id))
              .forEach(its -> answer.setFingerprint(its.fingerprint()));
          if (role != ServerRole.SERVER_ROLE_GATEWAY) {
            answer
                .getKeysBuilder()
                .setGatewayKeys(ByteString.copyFrom(KeyConfig.encodeAll(keys.configs())));
          }
        });
  }

  DescribeResponse describe(DescribeRequest request) {
    Instant now = clock.instant();
    DescribeResponse.Builder answer =
        DescribeResponse.newBuilder()
            .setRole(role)
            .setTime(
                Timestamp.newBuilder().setSeconds(now.getEpochSecond()).setNanos(now.getNano()));
    terms.accept(request.getCollectionId(), answer);
    return answer.build();
  }

  /** Returns this service as one of a gRPC port. */
  GrpcListener.Service forCallers(Access access) {
    return new GrpcListener.Service(this, access, MAX_REQUEST_BYTES);
  }

  @Override
  protected List<UnaryMethod<?, ?>> methods() {
    return List.of(
        new UnaryMethod<>(
            DescribeServiceGrpc.getDescribeMethod(),
            (request, caller) -> CompletableFuture.completedFuture(describe(request))));
  }
}
