package nebula.integration;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.ObjectArrays;
import com.google.protobuf.ByteString;
import io.grpc.Status;
import io.grpc.stub.BlockingClientCall;
import io.grpc.stub.StreamObserver;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicInteger;
import nebula.protocol.internal.collection.Parameters;
import nebula.testing.Fixtures;
import nebula.v1.DeliverRequest;
import nebula.v1.DeliverResponse;
import nebula.v1.DeliveryServiceGrpc;
import nebula.v1.EpochState;
import nebula.v1.EpochStatus;
import nebula.v1.FinishDeliveryRequest;
import nebula.v1.GetHistogramRequest;
import nebula.v1.GetHistogramResponse;
import nebula.v1.ListCollectionsRequest;
import nebula.v1.ListCollectionsResponse;
import nebula.v1.ResultsServiceGrpc;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Runs {@code nebula export} against real aggregators. */
class ExportCommandTest {
  private static final String HOUR_0 = "0,%s,%s,".formatted(start(0), start(1));

  private final Parameters flat = Fixtures.thresholdOnly("c", 3, 1, false);
  @TempDir Path directory;

  @ParameterizedTest
  @ValueSource(strings = {"sampled", "threshold", "nested", "open", "open nested"})
  void hiddenReportsAndTheOrderOfArrivalChangeNoByte(String kind) throws Exception {
    Parameters parameters =
        switch (kind) {
          case "sampled" -> Fixtures.sampled("c");
          case "threshold" -> Fixtures.thresholdOnly("c", 3, 2, false);
          case "nested" -> Fixtures.thresholdOnly("c", 3, 2, true);
          default -> Fixtures.quickOpen("c", 2, kind.endsWith("nested"));
        };
    int enough = parameters.threshold();
    List<String> revealed = new ArrayList<>();
    for (String record : List.of("b/x", "a/x", "c/y")) {
      revealed.addAll(Collections.nCopies(enough, record));
    }
    // With two attributes, some of these share their first one with a revealed record.
    List<String> hidden =
        parameters.depth() == 1 ? List.of("y", "z", "z") : List.of("c/z", "c/w", "z/x", "z/x");
    List<String> more = new ArrayList<>(revealed);
    more.addAll(hidden);
    Collections.reverse(more);

    try (Servers one = new Servers(directory.resolve("one"), parameters);
        Servers other = new Servers(directory.resolve("other"), parameters)) {
      closedEpoch(one, parameters, 0, revealed);
      closedEpoch(other, parameters, 0, more);
      closedEpoch(other, parameters, 1, hidden);
      one.clock.set(parameters.epochs().closes(1));
      other.clock.set(parameters.epochs().closes(1));

      assertThat(other.reports(parameters, 0)).isGreaterThan(one.reports(parameters, 0));
      assertThat(export(one, "--format", "jsonl").result()).hasLineCount(3);
      for (String format : List.of("csv", "jsonl")) {
        for (String since : List.of("0", "final")) {
          assertThat(export(other, "--format", format, "--since", since).result())
              .isEqualTo(export(one, "--format", format, "--since", since).result());
        }
      }
    }
  }

  @Test
  void listedValuesKeepTheirOrderAndAnIncompleteDeliveryIsLeftOut() throws Exception {
    Parameters listed = Fixtures.listed("c", 10, List.of(List.of("z", "a")));
    try (Servers one = new Servers(directory.resolve("one"), listed);
        Servers other = new Servers(directory.resolve("other"), listed)) {
      closedEpoch(one, listed, 0, List.of("z", "a", "a", "a", "a"));
      closedEpoch(other, listed, 0, List.of("a", "a", "a", "a", "z"));
      deliver(other, listed, 1, List.of("a"));
      other.stubs.close("c", 1);

      Run run = export(other);
      assertThat(run.result())
          .isEqualTo(export(one).result())
          .hasLineCount(3)
          .containsSubsequence(HOUR_0 + "z,", HOUR_0 + "a,2.0,");
      assertThat(run.err()).contains("Epoch 1: left out, because the helper's delivery");
    }
  }

  @Test
  void anEpochThatTheOperatorClosedIsIncludedAndAnOpenOneIsNot() throws Exception {
    try (Servers servers = new Servers(directory, flat)) {
      assertThat(export(servers).err()).contains("no closed epoch");
      closedEpoch(servers, flat, 0, Collections.nCopies(3, "=1+1"));
      servers.clock.set(flat.epochs().startOf(1));
      servers.stubs.submit(flat, 1, Fixtures.reports(flat, 1, 3, "open"));

      Run csv = export(servers);
      assertThat(csv.result())
          .isEqualTo("epoch,start,end,a0,estimate,low,high\n" + HOUR_0 + "'=1+1,3.0,3.0,3.0\n");
      assertThat(csv.err())
          .contains("Epoch 1: left out", "Epoch 0: closed early", "no differential privacy");
      assertThat(export(servers, "--format", "jsonl").result())
          .isEqualTo(
              """
              {"epoch":0,"start":"%s","end":"%s","values":["=1+1"],"estimate":3.0,"low":3.0,"high":3.0}
              """,
              start(0), start(1));
      assertThat(export(servers, "--since", 1, "--format", "jsonl").result()).isEmpty();
      assertThat(export(servers, "--since", "1999-12-31").result()).isEqualTo(csv.result());
      assertThat(export(servers, "--since", start(1)).result()).hasLineCount(1);
      assertThat(export(servers, "--depth", 2).error(2)).contains("from 1 to 1, not 2");
    }
  }

  @Test
  void aNestedCollectionGivesTheOneDepthThatIsAskedFor() throws Exception {
    Parameters nested = Fixtures.thresholdOnly("c", 3, 2, true);
    try (Servers servers = new Servers(directory, nested)) {
      closedEpoch(servers, nested, 0, List.of("a/x", "a/x", "a/x", "a/y"));
      Run run = export(servers, "--depth", 1);
      assertThat(run.result()).hasLineCount(2).endsWith(HOUR_0 + "a,4.0,4.0,4.0\n");
      assertThat(run.err()).contains("depth 1 of 2. Publish no other depth");
    }
  }

  @Test
  void earlierAttributesGetColumnsOnlyIfTheyHaveRows() throws Exception {
    List<Parameters> history = List.of(named("old"), named("unseen"), named("End", "value_end"));
    List<List<String>> records =
        List.of(Collections.nCopies(3, "a"), List.of("b"), Collections.nCopies(3, "c/d"));
    for (int epoch = 0; epoch < 3; epoch++) {
      try (Servers servers = new Servers(directory, history.get(epoch))) {
        closedEpoch(servers, history.get(epoch), epoch, records.get(epoch));
        if (epoch == 2) {
          Run run = export(servers);
          assertThat(run.result().lines())
              .containsExactly(
                  "epoch,start,end,value_value_End,value_end,old,estimate,low,high",
                  HOUR_0 + ",,a,3.0,3.0,3.0",
                  "2,%s,%s,c,d,,3.0,3.0,3.0".formatted(start(2), start(3)));
          assertThat(run.err()).contains("namely [old]", "column \"value_value_End\"");
        }
      }
    }
  }

  @Test
  void aStreamThatBreaksFailsTheCommand() throws Exception {
    try (Servers servers = new Servers(directory, flat)) {
      closedEpoch(servers, flat, 0, Collections.nCopies(3, "a"));
      AtomicInteger reads = new AtomicInteger();
      int port =
          servers.serve(
              new ResultsServiceGrpc.ResultsServiceImplBase() {
                @Override
                public void listCollections(
                    ListCollectionsRequest request, StreamObserver<ListCollectionsResponse> reply) {
                  reply.onNext(servers.stubs.results().listCollections(request));
                  reply.onCompleted();
                }

                @Override
                public void getHistogram(
                    GetHistogramRequest request, StreamObserver<GetHistogramResponse> reply) {
                  reply.onNext(servers.stubs.histogram("c", 0, 0));
                  if (reads.incrementAndGet() == 1) {
                    reply.onCompleted();
                  } else {
                    reply.onError(Status.DATA_LOSS.asException());
                  }
                }
              });
      assertThat(Run.of("export", "c", "--results", Servers.address(port)).error(1))
          .contains("the export is incomplete, because epoch 0");
    }
  }

  @Test
  void anExpiredEpochIsLeftOutWithANote() throws Exception {
    EpochStatus expired =
        EpochStatus.newBuilder().setState(EpochState.EPOCH_STATE_CLOSED).setExpired(true).build();
    try (Servers servers = new Servers(directory, flat)) {
      int port =
          servers.serve(
              new ResultsServiceGrpc.ResultsServiceImplBase() {
                @Override
                public void listCollections(
                    ListCollectionsRequest request, StreamObserver<ListCollectionsResponse> reply) {
                  ListCollectionsResponse.Builder list = ListCollectionsResponse.newBuilder();
                  list.addCollectionsBuilder().setCollection(flat.collection()).addEpochs(expired);
                  reply.onNext(list.build());
                  reply.onCompleted();
                }
              });
      Run run = Run.of("export", "c", "--results", Servers.address(port));
      assertThat(run.result()).hasLineCount(1);
      assertThat(run.err()).contains("Epoch 0: left out", "retention");
    }
  }

  @Test
  void bothFormatsLoadInPandas() throws Exception {
    Tools.require();
    try (Servers servers = new Servers(directory, flat);
        Processes processes = new Processes(directory)) {
      closedEpoch(servers, flat, 0, List.of("NA", "NA", "NA", "NA", "é,\"\n", "é,\"\n", "é,\"\n"));
      closedEpoch(servers, flat, 1, Collections.nCopies(5, "NA"));
      for (String format : List.of("csv", "jsonl")) {
        Path file = directory.resolve("export." + format);
        Files.writeString(file, export(servers, "--format", format).result(), UTF_8);
        Path python = Fixtures.projectFile("examples/python");
        assertThat(
                processes
                    .start(
                        Map.of("PYTHONUTF8", "1"),
                        List.of(
                            python.resolve(".venv/bin/python"), python.resolve("export.py"), file))
                    .finish()
                    .result())
            .containsPattern("NA +4\\.0 +5\\.0\n")
            .containsPattern("é,\"\\\\n +3\\.0 +NaN\n");
      }
    }
  }

  private static String start(long epoch) {
    return Fixtures.HOURLY.startOf(epoch).toString();
  }

  private static Parameters named(String... names) {
    return Fixtures.changed(
        Fixtures.thresholdOnly("c", 3, names.length, false),
        collection -> {
          for (int i = 0; i < names.length; i++) {
            collection.getAttributesBuilder(i).setName(names[i]);
          }
          return collection;
        });
  }

  /** Sends a report of each record, whose values are joined with slashes, and closes the epoch. */
  private static void closedEpoch(
      Servers servers, Parameters parameters, long epoch, List<String> records) throws Exception {
    if (!parameters.usesHelper()) {
      servers.clock.set(parameters.epochs().startOf(epoch));
      servers.stubs.submit(
          parameters,
          epoch,
          records.stream()
              .flatMap(
                  one -> Fixtures.reports(parameters, epoch, 1, values(parameters, one)).stream())
              .toList());
      servers.stubs.close("c", epoch);
      return;
    }
    deliver(servers, parameters, epoch, records);
    DeliveryServiceGrpc.newBlockingV2Stub(servers.stubs.intake())
        .finishDelivery(
            FinishDeliveryRequest.newBuilder()
                .setCollectionId("c")
                .setEpoch(epoch)
                .setFingerprint(parameters.fingerprint())
                .setSealedReports(records.size())
                .build());
    Fixtures.await(
        "the epoch to close",
        () -> {
          servers.aggregator.collection("c").maintain();
          return servers.stubs.histogram("c", epoch, 0).getStatus().hasClients();
        });
  }

  private static void deliver(
      Servers servers, Parameters parameters, long epoch, List<String> records) throws Exception {
    Parameters pinned = servers.sealed(parameters);
    servers.clock.set(parameters.epochs().windowOpens(epoch));
    List<ByteString> sealed = new ArrayList<>();
    records.forEach(one -> sealed.addAll(Fixtures.sealed(pinned, epoch, 1, values(pinned, one))));
    BlockingClientCall<DeliverRequest, DeliverResponse> call =
        DeliveryServiceGrpc.newBlockingV2Stub(servers.stubs.intake()).deliver();
    call.write(
        DeliverRequest.newBuilder()
            .setCollectionId("c")
            .setEpoch(epoch)
            .setFingerprint(parameters.fingerprint())
            .setSealingKey(pinned.sealingKey(epoch))
            .addAllSealedReports(sealed)
            .build());
    call.halfClose();
    call.read();
  }

  private static String[] values(Parameters parameters, String record) {
    return List.of(record.split("/", -1)).subList(0, parameters.depth()).toArray(String[]::new);
  }

  private static Run export(Servers servers, Object... flags) {
    Object[] first = {"export", "c", "--results", Servers.address(servers.resultsPort)};
    return Run.inProcess(
        servers.clock, Map.of(), new byte[0], ObjectArrays.concat(first, flags, Object.class));
  }
}
