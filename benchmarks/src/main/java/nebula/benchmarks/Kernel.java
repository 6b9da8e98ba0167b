package nebula.benchmarks;

import com.google.common.base.Preconditions;
import java.util.List;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Voprf;
import nebula.crypto.internal.VoprfException;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;

/**
 * Microseconds for one record: the client's (blind, verify, unblind, encode) and the randomness
 * server's.
 */
record Kernel(double client, double evaluate) {
  private static final int ROUNDS = 7;
  private static final double ROUND_SECONDS = 0.3;

  /** The best round of each on one thread, as the peer's harness takes it. */
  static Kernel measure(Parameters parameters, List<List<String>> records, int warmUpRounds)
      throws VoprfException {
    Primitives primitives = Primitives.standard();
    Voprf.Key key = primitives.voprf().deriveKey(new byte[32], new byte[0]);
    Kernel best = new Kernel(Double.MAX_VALUE, Double.MAX_VALUE);
    int next = 0;
    for (int round = -warmUpRounds; round < ROUNDS; round++) {
      long start = System.nanoTime();
      double inServer = 0;
      int done = 0;
      for (; Benchmarks.secondsSince(start) < ROUND_SECONDS; done++) {
        PaddedRecord record = new PaddedRecord(parameters, records.get(next++ % records.size()));
        Voprf.Request request = primitives.voprf().blind(record.inputs(0));
        List<byte[]> blinded = request.blindedElements();
        long asked = System.nanoTime();
        Voprf.Evaluation answer = key.evaluate(blinded);
        inServer += Benchmarks.secondsSince(asked);
        Preconditions.checkState(
            record
                    .encoder(primitives, request.finish(key.publicKey(), answer))
                    .newReport()
                    .toByteArray()
                    .length
                > 0);
      }
      if (round >= 0) {
        best =
            best.best(
                new Kernel(
                    1e6 * (Benchmarks.secondsSince(start) - inServer) / done,
                    1e6 * inServer / done));
      }
    }
    return best;
  }

  Kernel best(Kernel other) {
    return new Kernel(Math.min(client, other.client), Math.min(evaluate, other.evaluate));
  }
}
