package nebula.helper.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.protobuf.ByteString;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Stream;
import nebula.crypto.internal.HpkeKey;
import nebula.crypto.internal.Primitives;
import nebula.helper.internal.delivery.Destination;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Sealing;
import nebula.rpc.internal.Metrics;
import nebula.rpc.internal.Refusal;
import nebula.storage.internal.PrivateFiles;
import nebula.storage.internal.journal.Medium;
import nebula.testing.FakeClock;
import nebula.testing.Fixtures;
import nebula.v1.DeliverRequest;
import nebula.v1.FinishDeliveryRequest;
import nebula.v1.UploadRequest;

/** A helper on a fake clock, with a stand-in for the aggregator that keeps all that it is sent. */
final class Bench implements Destination, Closeable {
  final FakeClock clock = new FakeClock();
  final HpkeKey key = HpkeKey.generate(new SecureRandom());
  final Parameters parameters;
  final Path directory;
  final List<DeliverRequest> requests = new ArrayList<>();
  final List<FinishDeliveryRequest> finished = new ArrayList<>();

  /** The aggregator takes this many more streams, and then fails with {@link #failure}. */
  int streamsLeft = Integer.MAX_VALUE;

  IOException failure = new IOException("the aggregator is down");

  /** The disk takes this many more writes and syncs, and is full after that. */
  final AtomicInteger diskStepsLeft = new AtomicInteger(Integer.MAX_VALUE);

  Helper helper;
  private Metrics metrics;

  Bench(Path directory, Parameters unpinned) throws IOException {
    this.directory = directory;
    parameters = Fixtures.sealedTo(unpinned, ByteString.copyFrom(key.publicKey()));
    start(parameters);
  }

  void restart() throws IOException {
    restart(parameters);
  }

  void restart(Parameters file) throws IOException {
    helper.close();
    start(file);
  }

  private void start(Parameters file) throws IOException {
    metrics = new Metrics();
    helper =
        new Helper(
            new Helper.Settings(
                directory, this::open, Primitives.standard(), clock, this, 2, metrics));
    helper.add(file);
  }

  UploadRequest request(long epoch, List<ByteString> sealed) {
    return Sealing.pinned(Primitives.standard(), parameters, epoch)
        .newUpload()
        .addAllSealedReports(sealed)
        .build();
  }

  /** Random bytes of the right size, which the helper cannot tell from sealed reports. */
  List<ByteString> opaque(int count) {
    SecureRandom random = new SecureRandom();
    return Stream.generate(() -> new byte[parameters.layout().sealedBytes()])
        .limit(count)
        .peek(random::nextBytes)
        .map(ByteString::copyFrom)
        .toList();
  }

  /** Returns "OK", or else the reason or the code of the refusal. */
  String upload(UploadRequest request) {
    return helper
        .upload(request, (unused, epoch, clients) -> {})
        .thenApply(unused -> "OK")
        .exceptionally(
            problem ->
                Refusal.of(problem).reason().isEmpty()
                    ? Refusal.of(problem).code().name()
                    : Refusal.of(problem).reason())
        .join();
  }

  void runAt(Instant time) throws IOException {
    clock.set(time);
    helper.maintain();
  }

  void runWhenUploadsEnd(long epoch) throws IOException {
    runAt(parameters.epochs().windowOpens(epoch));
  }

  List<ByteString> delivered() {
    return requests.stream().flatMap(request -> request.getSealedReportsList().stream()).toList();
  }

  List<String> files() throws IOException {
    return PrivateFiles.names(directory.resolve(parameters.id()));
  }

  Path file(String name) {
    return directory.resolve(parameters.id()).resolve(name);
  }

  String metrics() {
    return new String(metrics.scrape(), UTF_8)
        .replace("collection=\"" + parameters.id() + "\"", "")
        .replace("{}", "")
        .replace("{,", "{");
  }

  @Override
  public void deliver(List<DeliverRequest> stream) throws IOException {
    if (streamsLeft-- <= 0) {
      throw failure;
    }
    requests.addAll(stream);
  }

  @Override
  public void finish(FinishDeliveryRequest request) throws IOException {
    deliver(List.of());
    finished.add(request);
  }

  @Override
  public void close() throws IOException {
    helper.close();
  }

  private Medium open(Path file) throws IOException {
    Medium real = Medium.ofFile(file);
    return (Medium)
        java.lang.reflect.Proxy.newProxyInstance(
            Medium.class.getClassLoader(),
            new Class<?>[] {Medium.class},
            (proxy, method, arguments) -> {
              if (Set.of("write", "sync").contains(method.getName())
                  && diskStepsLeft.decrementAndGet() < 0) {
                throw new IOException("No space left on device");
              }
              try {
                return method.invoke(real, arguments);
              } catch (java.lang.reflect.InvocationTargetException e) {
                throw e.getCause();
              }
            });
  }
}
