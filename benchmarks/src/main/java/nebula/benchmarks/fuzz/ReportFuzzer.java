package nebula.benchmarks.fuzz;

import com.google.common.base.Preconditions;
import com.google.common.primitives.Bytes;
import com.google.protobuf.InvalidProtocolBufferException;
import java.io.IOException;
import java.time.Clock;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletionException;
import nebula.aggregator.internal.embedded.EmbeddedEngine;
import nebula.aggregator.internal.engine.Aggregator;
import nebula.aggregator.internal.engine.Submission;
import nebula.aggregator.internal.store.MemoryStorage;
import nebula.benchmarks.Workload;
import nebula.crypto.internal.Primitives;
import nebula.protocol.internal.collection.Parameters;
import nebula.rpc.internal.Metrics;
import nebula.rpc.internal.Refusal;
import nebula.v1.SubmitRequest;
import nebula.v1.SubmitResponse;

/**
 * Changes a sound request by the input, and checks intake against the protobuf library: it accounts
 * for every report that the library finds, and fails only with a Refusal.
 */
public final class ReportFuzzer {
  private static final Parameters PARAMETERS = Workload.collection(Workload.attributes(2));
  private static final byte[] SOUND =
      PARAMETERS
          .newRequest(0)
          .addAllReports(Workload.reports(PARAMETERS, 0, List.of("a", "b"), 2).toList())
          .build()
          .toByteArray();
  private static final Aggregator AGGREGATOR =
      new Aggregator(
          new EmbeddedEngine.Settings(new MemoryStorage(Primitives.standard()), Clock.systemUTC()),
          Long.MAX_VALUE,
          new Metrics());

  private ReportFuzzer() {}

  public static void fuzzerInitialize() throws IOException {
    AGGREGATOR.add(PARAMETERS);
  }

  public static void fuzzerTestOneInput(byte[] input) {
    byte[] request = Arrays.copyOf(SOUND, Math.max(SOUND.length, input.length));
    for (int i = 0; i < input.length; i++) {
      request[request.length - 1 - i] ^= input[i];
    }
    for (byte[] bytes : List.of(request, Bytes.concat(SOUND, input))) {
      try (Submission stream = AGGREGATOR.newSubmission()) {
        SubmitResponse response = stream.add(bytes).thenCompose(unused -> stream.finish()).join();
        Preconditions.checkState(
            response.getAccepted() + response.getDuplicates() + response.getRejected()
                == SubmitRequest.parseFrom(bytes).getReportsCount());
      } catch (InvalidProtocolBufferException expected) {
        // Intake rejects a report that is not protobuf by itself,
        // where the library fails the request.
      } catch (CompletionException e) {
        Preconditions.checkState(e.getCause() instanceof Refusal, e);
      }
    }
  }
}
