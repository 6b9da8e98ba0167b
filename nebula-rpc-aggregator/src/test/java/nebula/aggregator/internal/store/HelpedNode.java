package nebula.aggregator.internal.store;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.reflect.Reflection;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.lang.reflect.InvocationTargetException;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import nebula.aggregator.internal.engine.Delivery;
import nebula.aggregator.internal.engine.Gauge;
import nebula.aggregator.internal.gateway.GatewayKeys;
import nebula.crypto.internal.Hpke;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Sealing;
import nebula.rpc.internal.Refusal;
import nebula.storage.internal.PrivateFiles;
import nebula.testing.Fixtures;
import nebula.v1.DeliverRequest;
import nebula.v1.EpochStatus;
import nebula.v1.FinishDeliveryRequest;

/** A {@link Node} with gateway keys, and a stand-in for its helper that delivers epoch 0. */
final class HelpedNode implements AutoCloseable {
  static final Parameters OPEN = Fixtures.quickOpen("open", 2, false);

  /**
   * At this ε a draw of noise is other than its shift once in 10,000, and never with these seeds.
   */
  static final Parameters LISTED =
      Fixtures.listed("listed", 10, List.of(List.of("a", "b"), List.of("x", "y", "z")));

  final Node node;
  final GatewayKeys keys;
  final Parameters pinned;
  final AtomicInteger opened = new AtomicInteger();

  /** Opening waits for this before it opens a sealed report. */
  volatile CountDownLatch opening = new CountDownLatch(0);

  HelpedNode(Path directory, Parameters parameters) throws IOException {
    this(directory, parameters, UnaryOperator.identity());
  }

  HelpedNode(Path directory, Parameters parameters, UnaryOperator<Storage> storage)
      throws IOException {
    Primitives seeded = Fixtures.seeded(1);
    keys = new GatewayKeys(directory, Fixtures.seeded(2).random());
    pinned = Fixtures.sealedTo(parameters, keys.configs().get(0).publicKey());
    node =
        new Node(
            directory,
            parameters,
            3,
            starting -> {
              starting.keys = keys;
              starting.storage = storage;
              starting.primitives =
                  new Primitives(
                      seeded.group(),
                      before(
                          Hpke.class,
                          seeded.hpke(),
                          "open",
                          arguments -> {
                            opening.await();
                            opened.incrementAndGet();
                          }),
                      seeded.random());
            });
  }

  /** Sees the arguments of a call, and may fail it. */
  interface Hook {
    void run(Object[] arguments) throws Exception;
  }

  /** Wraps an object so that a hook runs before each call of one method. */
  static <T> T before(Class<T> type, T target, String name, Hook hook) {
    return Reflection.newProxy(
        type,
        (proxy, method, arguments) -> {
          if (method.getName().equals(name)) {
            hook.run(arguments);
          }
          try {
            return method.invoke(target, arguments);
          } catch (InvocationTargetException e) {
            throw e.getCause();
          }
        });
  }

  List<ByteString> sealed(int count, String... values) {
    return Fixtures.sealed(pinned, 0, count, values);
  }

  ByteString seal(byte[] packed) {
    return ByteString.copyFrom(Sealing.pinned(Primitives.standard(), pinned, 0).seal(packed));
  }

  List<ByteString> blanks(int count) {
    return Stream.generate(() -> seal(new byte[pinned.layout().reportBytes()]))
        .limit(count)
        .toList();
  }

  DeliverRequest.Builder request(List<ByteString> sealed) {
    return DeliverRequest.newBuilder()
        .setCollectionId(pinned.id())
        .setFingerprint(pinned.fingerprint())
        .setSealingKey(pinned.sealingKey(0))
        .addAllSealedReports(sealed);
  }

  /** Delivers in one stream, and returns the answer in words. */
  String deliver(DeliverRequest.Builder... requests) {
    try (Delivery stream = node.aggregator.newDelivery(engine -> {})) {
      CompletableFuture<Void> added = CompletableFuture.completedFuture(null);
      for (DeliverRequest.Builder request : requests) {
        added = added.thenCompose(unused -> stream.add(request.build().toByteArray()));
      }
      return answer(added.thenCompose(unused -> stream.finish()));
    }
  }

  String deliver(List<ByteString> sealed) {
    return deliver(request(sealed));
  }

  String finish(long claimed) {
    return finish(0, claimed);
  }

  String finish(long epoch, long claimed) {
    return answer(
        node.aggregator.finishDelivery(
            FinishDeliveryRequest.newBuilder()
                .setCollectionId(pinned.id())
                .setFingerprint(pinned.fingerprint())
                .setEpoch(epoch)
                .setSealedReports(claimed)
                .build()));
  }

  /** Delivers and finishes, and expects both to succeed. */
  void deliverAll(List<ByteString> sealed) {
    assertThat(List.of(deliver(sealed), finish(sealed.size()))).containsOnly("OK");
  }

  static String answer(CompletableFuture<?> call) {
    return call.handle(
            (response, failure) -> {
              if (failure == null) {
                return "OK";
              }
              Refusal refusal = Refusal.of(failure);
              return refusal.reason().isEmpty() ? refusal.code().name() : refusal.reason();
            })
        .orTimeout(60, TimeUnit.SECONDS)
        .join();
  }

  long gauge(Gauge gauge) {
    return node.engine.gauges().get(gauge);
  }

  void awaitOpened() throws Exception {
    Fixtures.await("opening", () -> gauge(Gauge.UNOPENED_REPORTS) == 0);
  }

  /** The status of epoch 0 once the upkeep has run. */
  EpochStatus maintained() throws IOException {
    node.engine.maintain();
    return status();
  }

  EpochStatus status() throws IOException {
    return node.engine.snapshot(0).status();
  }

  void passClosingTime() {
    node.clock.set(pinned.epochs().closes(0));
  }

  List<String> files() throws IOException {
    return PrivateFiles.names(node.file(""));
  }

  @Override
  public void close() throws IOException {
    opening.countDown();
    node.close();
  }
}
