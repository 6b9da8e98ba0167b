package nebula.benchmarks;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Preconditions;
import com.google.common.collect.Lists;
import com.google.common.io.Closer;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.OptionalInt;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.LongAdder;
import nebula.aggregator.internal.gateway.GatewayKeys;
import nebula.cli.internal.Main;
import nebula.client.internal.transport.Connections;
import nebula.client.internal.transport.RelaySender;
import nebula.client.internal.transport.Sender;
import nebula.protocol.internal.collection.Calibration;
import nebula.protocol.internal.collection.CollectionRules;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.ohttp.KeyConfig;
import nebula.sodium.internal.CryptoProvider;
import nebula.v1.Collection;
import nebula.v1.EvaluateRequest;
import nebula.v1.Pins;
import nebula.v1.RandomnessServiceGrpc;
import picocli.CommandLine.Command;

/** The costs that have no benchmark of their own. */
@Command(
    name = "paths",
    description =
        "Relay and gateway, Evaluate over gRPC, start-up, collection checks, and the client by"
            + " attributes.")
final class OtherPaths implements Callable<Integer> {
  private static final int SECONDS = 10;

  private final Parameters parameters = Workload.collection(Workload.attributes(1));

  @Override
  public Integer call() throws Exception {
    collectionChecks();
    try (Closer closer = Closer.create()) {
      Path directory = Benchmarks.scratch(closer);
      relayed(directory);
      evaluate(directory);
      startUp(directory, "--version");
      startUp(directory, "collection", "explain", "collection.json");
    }
    for (int attributes = 1; attributes <= 1024; attributes *= 4) {
      Kernel kernel =
          Kernel.ofThePaper(
              CryptoProvider.fastest().primitives(),
              Workload.collection(Workload.attributes(attributes)),
              List.of(Collections.nCopies(attributes, "value")));
      kernel.warmUp(3);
      double micros = Kernel.byTurns(kernel).get(0).client().median();
      Benchmarks.print(
          "client, %4d nested attributes: %,9.0f µs, %.0f each",
          attributes, micros, micros / attributes);
    }
    return 0;
  }

  /** Once each, as a party does when it loads a collection. */
  private void collectionChecks() {
    for (double[] budget :
        new double[][] {{1, 1e-8}, {0.01, 1e-15}, {0.01, 1e-3}, {10, 1e-15}, {10, 1e-3}}) {
      long start = System.nanoTime();
      Collection collection =
          parameters.collection().toBuilder()
              .mergeFrom(
                  Calibration.TIGHT.calibrate(budget[0], budget[1], OptionalInt.empty()).build())
              .build();
      double calibrating = Benchmarks.secondsSince(start);
      start = System.nanoTime();
      CollectionRules.check(collection);
      Benchmarks.print(
          "ε %s, δ %s: calibrating %.1f ms, checking %.1f ms",
          budget[0], budget[1], 1000 * calibrating, 1000 * Benchmarks.secondsSince(start));
    }
  }

  private void relayed(Path directory) throws Exception {
    try (ServerProcess aggregator = ServerProcess.aggregator(directory, parameters);
        ServerProcess relay =
            new ServerProcess(
                directory,
                Main.class,
                "relay",
                "--listen",
                "0",
                "--rate",
                "0",
                "--gateway",
                "http://" + aggregator.address("gateway"))) {
      Pins pins =
          Pins.newBuilder()
              .setGatewayKeys(
                  ByteString.copyFrom(
                      KeyConfig.encodeAll(
                          new GatewayKeys(directory.resolve("data"), new SecureRandom())
                              .configs())))
              .build();
      Sender sender =
          new RelaySender(
              URI.create("http://" + relay.address("relay") + "/"),
              Connections.DEFAULT,
              new Parameters(parameters.collection().toBuilder().setPins(pins).build()),
              CryptoProvider.fastest().primitives().hpke());
      double rate =
          500
              * perSecond(
                  1,
                  3 * SECONDS,
                  () -> {
                    sender.send(0, Workload.reports(parameters, 0, List.of("value"), 500).toList());
                    return sender;
                  });
      Benchmarks.print("sender, relay and gateway on one machine: %,.0f reports a second", rate);
    }
  }

  private void evaluate(Path directory) throws Exception {
    try (ServerProcess server =
        new ServerProcess(
            directory,
            Main.class,
            "randomness",
            "--collection",
            "collection.json",
            "--data-dir",
            "keys",
            "--listen",
            "0")) {
      RandomnessServiceGrpc.RandomnessServiceBlockingV2Stub stub =
          RandomnessServiceGrpc.newBlockingV2Stub(server.channel("randomness"));
      for (int elements : List.of(1, 8)) {
        List<byte[]> blinded =
            CryptoProvider.fastest()
                .primitives()
                .voprf()
                .blind(Collections.nCopies(elements, new byte[32]))
                .blindedElements();
        EvaluateRequest request =
            EvaluateRequest.newBuilder()
                .setCollectionId(parameters.id())
                .addAllBlindedElements(blinded.stream().map(ByteString::copyFrom).toList())
                .build();
        Benchmarks.print(
            "Evaluate over gRPC, %d element(s): %,.0f requests a second",
            elements, perSecond(16, SECONDS, () -> stub.evaluate(request)));
      }
    }
  }

  private static void startUp(Path directory, String... arguments)
      throws IOException, InterruptedException {
    double[] seconds = new double[5];
    for (int i = 0; i < seconds.length; i++) {
      long start = System.nanoTime();
      Preconditions.checkState(
          new ProcessBuilder(
                      Lists.asList(Benchmarks.root().resolve("nebula").toString(), arguments))
                  .directory(directory.toFile())
                  .redirectOutput(ProcessBuilder.Redirect.DISCARD)
                  .start()
                  .waitFor()
              == 0);
      seconds[i] = Benchmarks.secondsSince(start);
    }
    Arrays.sort(seconds);
    Benchmarks.print(
        "nebula %s: median %.2f s", String.join(" ", arguments), seconds[seconds.length / 2]);
  }

  private static double perSecond(int threads, int warmUpSeconds, Callable<?> call)
      throws Exception {
    ExecutorService callers = Executors.newFixedThreadPool(threads);
    double rate = 0;
    for (int seconds : List.of(warmUpSeconds, SECONDS)) {
      long start = System.nanoTime();
      LongAdder done = new LongAdder();
      Callable<LongAdder> caller =
          () -> {
            while (Benchmarks.secondsSince(start) < seconds) {
              requireNonNull(call.call());
              done.increment();
            }
            return done;
          };
      for (Future<LongAdder> outcome : callers.invokeAll(Collections.nCopies(threads, caller))) {
        outcome.get();
      }
      rate = done.doubleValue() / Benchmarks.secondsSince(start);
    }
    callers.shutdown();
    return rate;
  }
}
