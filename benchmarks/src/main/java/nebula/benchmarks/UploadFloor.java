package nebula.benchmarks;

import com.google.common.base.Preconditions;
import com.google.common.io.Closer;
import java.io.IOException;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.List;
import java.util.stream.Stream;
import nebula.benchmarks.HelperPair.Party;
import nebula.cli.internal.Main;
import nebula.helper.internal.store.Disk;
import nebula.helper.internal.store.HelperStore;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.Sealing;
import nebula.sodium.internal.CryptoProvider;
import nebula.storage.internal.journal.Medium;
import nebula.v1.HelperServiceGrpc;
import nebula.v1.UploadRequest;

/**
 * Durable uploads to a helper, over the same listener parsing and discarding them. Each server has
 * a process of its own, and shares the cores with the load. A call has one client's upload of open
 * values. Random bytes stand in for the sealed reports, which a helper cannot read.
 *
 * <p>All calls come from one caller, whose quota is charged durably. The quota covers exactly the
 * uploads of all rounds, and one more must be refused. The helper is then killed, and its files
 * must hold every upload.
 */
final class UploadFloor implements Floor {
  private final int calls;
  private final Path directory;
  private final Parameters parameters;
  private final Sealing sealing;
  private final ServerProcess discarding;
  private final ServerProcess helper;
  private final Load toDiscarding;
  private final Load toHelper;

  /** A round has this many calls. The closer ends the servers. */
  UploadFloor(Closer closer, int calls) throws IOException {
    this.calls = calls;
    directory = Benchmarks.scratch(closer);
    HelperPair pair =
        closer.register(
            new HelperPair(
                directory,
                Workload.openValues(Workload.attributes(1), Workload.openEpochs(1)),
                Main.class));
    parameters = pair.parameters;
    sealing = Sealing.pinned(CryptoProvider.fastest().primitives(), parameters, 0);
    pair.setFlag(Party.HELPER, "--upload-quota", String.valueOf(ALL_ROUNDS * calls));
    pair.start(Party.HELPER);
    helper = pair.process(Party.HELPER);
    discarding = closer.register(new ServerProcess(directory, DiscardingServer.class));
    toHelper = new Load(helper, "helper");
    toDiscarding = new Load(discarding, "helper");
  }

  @Override
  public Rates round(int number) throws IOException {
    List<UploadRequest> uploads = Stream.generate(this::newUpload).limit(calls).toList();
    helper.awaitIdle();
    double floor = rate(toDiscarding, uploads);
    discarding.awaitIdle();
    double product = rate(toHelper, uploads);
    if (number == ALL_ROUNDS - 1) {
      toHelper.requireQuotaSpent(HelperServiceGrpc.getUploadMethod(), newUpload());
      helper.close();
      requireStored((long) ALL_ROUNDS * calls);
    }
    return new Rates(floor, product);
  }

  private UploadRequest newUpload() {
    UploadRequest.Builder upload = sealing.newUpload();
    for (int i = 0; i < parameters.copies().most(); i++) {
      upload.addSealedReports(Workload.likeSealed(parameters));
    }
    return upload.build();
  }

  private static double rate(Load load, List<UploadRequest> uploads) {
    return uploads.size() / load.call(HelperServiceGrpc.getUploadMethod(), uploads, (ack, i) -> {});
  }

  private void requireStored(long uploads) throws IOException {
    try (HelperStore store =
        new HelperStore(
            directory.resolve("helper").resolve(parameters.id()),
            new Disk(Medium::ofFile, new SecureRandom()),
            parameters.epochs())) {
      long stored = store.find(0).orElseThrow().uploads();
      Preconditions.checkState(stored == uploads, "%s of %s were stored", stored, uploads);
    }
  }
}
