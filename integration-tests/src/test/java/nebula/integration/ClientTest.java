package nebula.integration;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;
import static org.assertj.core.api.Assertions.catchThrowableOfType;

import com.google.protobuf.ByteString;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import javax.net.ssl.SSLContext;
import nebula.cli.internal.common.ConnectionHints;
import nebula.client.BulkSender;
import nebula.client.ClientStore;
import nebula.client.NebulaClient;
import nebula.client.NebulaException;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.Endpoint;
import nebula.core.internal.failure.ClientFailure;
import nebula.core.internal.transport.RandomnessClient;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Refusal;
import nebula.testing.Fixtures;
import nebula.testing.Stubs;
import nebula.v1.AggregatorServiceGrpc;
import nebula.v1.EpochKey;
import nebula.v1.EvaluateRequest;
import nebula.v1.EvaluateResponse;
import nebula.v1.GetPublicKeysRequest;
import nebula.v1.GetPublicKeysResponse;
import nebula.v1.Pins;
import nebula.v1.RandomnessServiceGrpc;
import nebula.v1.SubmitRequest;
import nebula.v1.SubmitResponse;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Named;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

class ClientTest {
  private final Parameters parameters = Fixtures.thresholdOnly("app", 3, 2, true);

  @TempDir Path directory;
  private Servers servers;

  @BeforeEach
  void start() throws IOException {
    servers = new Servers(directory, parameters);
  }

  @AfterEach
  void stop() throws IOException {
    servers.close();
  }

  @Test
  void separateClientsCrossTheThresholdTogetherWhateverTheirNormalForm() throws Exception {
    for (String city : List.of("Z\u00fcrich", "Zu\u0308rich", "Z\u00fcrich")) {
      assertThat(servers.stubs.counts(parameters, 0)).isEmpty();
      try (NebulaClient client = servers.client(parameters).build()) {
        assertThat(client.submitAsync("CH", city).get()).isTrue();
      }
    }
    assertThat(servers.stubs.counts(parameters, 0))
        .isEqualTo(Map.of("CH", 3L, "CH/Z\u00fcrich", 3L));
  }

  static Stream<Named<UnaryOperator<EvaluateResponse.Builder>>> forgeries() {
    ByteString identity = ByteString.copyFrom(new byte[32]);
    return Stream.of(
        Named.of("no proof", EvaluateResponse.Builder::clearProof),
        Named.of(
            "an altered proof",
            answer ->
                answer.setProof(
                    answer.getProof().substring(32).concat(answer.getProof().substring(0, 32)))),
        Named.of(
            "reordered elements",
            answer -> {
              ByteString first = answer.getEvaluatedElements(0);
              return answer
                  .setEvaluatedElements(0, answer.getEvaluatedElements(1))
                  .setEvaluatedElements(1, first);
            }),
        Named.of(
            "too few elements",
            answer -> {
              ByteString first = answer.getEvaluatedElements(0);
              return answer.clearEvaluatedElements().addEvaluatedElements(first);
            }),
        Named.of("the identity", answer -> answer.setEvaluatedElements(0, identity)),
        Named.of(
            "a non-canonical element",
            answer ->
                answer.setEvaluatedElements(0, ByteString.fromHex("ed" + "ff".repeat(30) + "7f"))));
  }

  @ParameterizedTest
  @MethodSource("forgeries")
  void aForgedAnswerFailsTheClientAndNothingIsSent(UnaryOperator<EvaluateResponse.Builder> forge)
      throws Exception {
    assertUntrusted(
        servers.client(parameters).randomness(dishonestServer(UnaryOperator.identity(), forge)));
  }

  @Test
  void anotherKeyOrTheIdentityAsAKeyIsRefused() throws Exception {
    for (ByteString key : List.of(otherKey(), ByteString.copyFrom(new byte[32]))) {
      assertUntrusted(
          servers
              .client(parameters)
              .randomness(
                  dishonestServer(
                      keys -> keys.setKeys(0, EpochKey.newBuilder().setPublicKey(key)),
                      EvaluateResponse.Builder::clearPublicKey)));
      assertUntrusted(
          servers
              .client(parameters)
              .randomness(
                  dishonestServer(UnaryOperator.identity(), answer -> answer.setPublicKey(key))));
    }
  }

  @Test
  void aServerThatLeavesItsKeyOutOfTheAnswerIsAskedForIt() throws Exception {
    String older =
        dishonestServer(UnaryOperator.identity(), EvaluateResponse.Builder::clearPublicKey);
    try (NebulaClient client = servers.client(parameters).randomness(older).build()) {
      assertThat(client.submit("a", "b")).isTrue();
    }
    assertThat(servers.reports(parameters, 0)).isOne();
  }

  @Test
  void pinnedKeysAreTheOnlyOnesTrusted() throws Exception {
    Function<EpochKey, NebulaClient.Builder> pinning =
        key ->
            servers.client(
                Fixtures.changed(
                    parameters,
                    collection -> collection.setPins(Pins.newBuilder().addRandomnessKeys(key))));
    List<EpochKey> published =
        randomness()
            .getPublicKeys(GetPublicKeysRequest.newBuilder().setCollectionId("app").build())
            .getKeysList();
    assertUntrusted(pinning.apply(EpochKey.newBuilder().setPublicKey(otherKey()).build()));
    assertUntrusted(pinning.apply(published.get(1)));
    try (NebulaClient client = pinning.apply(published.get(0)).build()) {
      client.submit("a", "b");
    }
    assertThat(servers.reports(parameters, 0)).isOne();
  }

  @Test
  void theServerRefusesWhatIsNotAnElement() {
    ByteString element = otherKey();
    for (List<ByteString> elements :
        List.of(
            List.<ByteString>of(),
            List.of(ByteString.copyFrom(new byte[32])),
            List.of(element.substring(1)),
            List.of(ByteString.fromHex("ff".repeat(32))),
            Collections.nCopies(1025, element))) {
      EvaluateRequest request =
          EvaluateRequest.newBuilder()
              .setCollectionId("app")
              .addAllBlindedElements(elements)
              .build();
      assertThat(Stubs.outcome(catchThrowable(() -> randomness().evaluate(request))))
          .isEqualTo("INVALID_ARGUMENT");
    }
  }

  @Test
  void aLostReplyMakesTheClientResendTheSameBytes() throws Exception {
    List<SubmitRequest> seen = new CopyOnWriteArrayList<>();
    int flaky =
        servers.serve(
            new AggregatorServiceGrpc.AggregatorServiceImplBase() {
              @Override
              public StreamObserver<SubmitRequest> submit(StreamObserver<SubmitResponse> caller) {
                return new StreamObserver<>() {
                  @Override
                  public void onNext(SubmitRequest request) {
                    seen.add(request);
                  }

                  @Override
                  public void onError(Throwable failure) {}

                  @Override
                  public void onCompleted() {
                    if (seen.size() < 3) {
                      caller.onError(Status.UNAVAILABLE.asException());
                    } else {
                      caller.onNext(SubmitResponse.newBuilder().setDuplicates(1).build());
                      caller.onCompleted();
                    }
                  }
                };
              }
            });
    try (NebulaClient client =
        servers.client(parameters).aggregator(Servers.address(flaky)).build()) {
      client.submit("a", "b");
    }
    assertThat(seen).hasSize(3).containsOnly(seen.get(0));
  }

  @Test
  void theLibraryNamesNoFlagAndTheCommandAddsIt() throws Exception {
    Connections tls = new Connections(Duration.ofSeconds(2), SSLContext.getDefault(), false);
    Endpoint plain = new Endpoint("server", Servers.address(servers.resultsPort), tls, null);
    try (RandomnessClient client =
        new RandomnessClient(
            plain.asRandomnessServer(), parameters, Primitives.standard(), servers.clock)) {
      ClientFailure failure = catchThrowableOfType(ClientFailure.class, client::publishedKeys);
      assertThat(failure).hasMessageContaining("TLS").hasMessageNotContaining("--");
      assertThat(ConnectionHints.of(failure)).contains("--plaintext");
    }
  }

  @Test
  void aReportThatCouldNotBeSentIsSentByTheNextRun() throws Exception {
    ClientStore store = ClientStore.inDirectory(directory.resolve("state"));
    try (NebulaClient client =
        servers
            .client(parameters)
            .store(store)
            .aggregator(Servers.address(servers.resultsPort))
            .build()) {
      assertThatThrownBy(() -> client.submit("a", "b"))
          .isInstanceOf(NebulaException.class)
          .hasMessageContaining("check the port");
    }
    try (NebulaClient client = servers.client(parameters).store(store).build()) {
      assertThat(client.submit("c", "d")).isFalse();
      assertThat(client.submit("a", "b")).isFalse();
    }
    assertThat(servers.reports(parameters, 0)).isOne();
  }

  @Test
  void anEpochThatTurnsOverDuringEvaluateIsTriedAgain() throws Exception {
    servers.clock.advance(Duration.ofHours(1).minusSeconds(1));
    String turning =
        dishonestServer(
            UnaryOperator.identity(),
            answer -> {
              servers.clock.advance(Duration.ofSeconds(2));
              return answer.clearPublicKey();
            });
    try (NebulaClient client = servers.client(parameters).randomness(turning).build()) {
      client.submit("a", "b");
    }
    assertThat(List.of(servers.reports(parameters, 0), servers.reports(parameters, 1)))
        .containsExactly(0L, 1L);
  }

  @Test
  void theBulkSenderCountsEveryClientAndRefusesAMisfitAtOnce() throws Exception {
    try (BulkSender sender = servers.client(parameters).buildBulkSender()) {
      sender.add(List.of("a", "b"), 20_000);
      assertThatThrownBy(() -> sender.add(List.of("a", "far too long")))
          .hasMessageContaining("over its limit of 8")
          .hasMessageNotContaining("far too long");
      sender.add(List.of("a", "c"));
      sender.flush();
      assertThat(sender.reportsAcknowledged()).isEqualTo(20_001);
    }
    assertThat(servers.stubs.counts(parameters, 0)).isEqualTo(Map.of("a", 20_001L, "a/b", 20_000L));
  }

  private void assertUntrusted(NebulaClient.Builder builder) throws IOException {
    ClientStore store = ClientStore.inMemory();
    try (NebulaClient client = builder.store(store).build()) {
      assertThat(
              catchThrowableOfType(NebulaException.class, () -> client.submit("a", "b")).reason())
          .isEqualTo(NebulaException.Reason.UNTRUSTED_SERVER);
    }
    assertThat(store.keys()).isEmpty();
    assertThat(servers.reports(parameters, 0)).isZero();
  }

  /** Passes calls on to the real server, and changes its answers. */
  private String dishonestServer(
      UnaryOperator<GetPublicKeysResponse.Builder> changeKeys,
      UnaryOperator<EvaluateResponse.Builder> changeAnswer)
      throws IOException {
    RandomnessServiceGrpc.RandomnessServiceBlockingStub real = randomness();
    return Servers.address(
        servers.serve(
            new RandomnessServiceGrpc.RandomnessServiceImplBase() {
              @Override
              public void getPublicKeys(
                  GetPublicKeysRequest request, StreamObserver<GetPublicKeysResponse> caller) {
                Refusal.answer(
                    caller,
                    () -> changeKeys.apply(real.getPublicKeys(request).toBuilder()).build());
              }

              @Override
              public void evaluate(
                  EvaluateRequest request, StreamObserver<EvaluateResponse> caller) {
                try {
                  caller.onNext(changeAnswer.apply(real.evaluate(request).toBuilder()).build());
                  caller.onCompleted();
                } catch (StatusRuntimeException e) {
                  caller.onError(e);
                }
              }
            }));
  }

  private RandomnessServiceGrpc.RandomnessServiceBlockingStub randomness() {
    return RandomnessServiceGrpc.newBlockingStub(servers.channel(servers.randomnessPort));
  }

  private static ByteString otherKey() {
    return ByteString.copyFrom(
        Primitives.standard().voprf().deriveKey(new byte[32], new byte[0]).publicKey());
  }
}
