package nebula.benchmarks;

import com.google.common.base.Preconditions;
import com.google.common.collect.Iterators;
import com.google.protobuf.ByteString;
import java.io.IOException;
import java.util.Iterator;
import java.util.List;
import java.util.stream.Stream;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Voprf;
import nebula.crypto.internal.VoprfException;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.report.PaddedRecord;

/** The work of one client and of the servers for it, timed on one thread with no transport. */
interface Kernel {
  /** How long one measurement runs. The peer's harness uses the same. */
  double SLICE_SECONDS = 0.1;

  /** A round's figure is the best of this many slices, since noise only ever adds time. */
  int SLICES_A_ROUND = 8;

  /** Microseconds for each record. */
  record Cost(double client, double server) {
    Cost best(Cost other) {
      return new Cost(Math.min(client, other.client), Math.min(server, other.server));
    }
  }

  /** One kernel's costs in each round. */
  record Costs(Rounds client, Rounds server) {}

  /** Does all the work for one record, and returns how many of the seconds were the servers'. */
  interface Step {
    double run() throws VoprfException;
  }

  Cost slice() throws IOException, VoprfException;

  default void warmUp(double seconds) throws IOException, VoprfException {
    for (int i = 0; i < seconds / SLICE_SECONDS; i++) {
      var unused = slice();
    }
  }

  /** Measures the kernels slice by slice in turn, and returns their costs in the same order. */
  static List<Costs> byTurns(Kernel... kernels) throws IOException, VoprfException {
    List<Costs> costs =
        Stream.of(kernels).map(one -> new Costs(new Rounds(), new Rounds())).toList();
    for (int round = 0; round < Rounds.COUNT; round++) {
      Cost[] best = new Cost[kernels.length];
      for (int slice = 0; slice < SLICES_A_ROUND; slice++) {
        for (int i = 0; i < kernels.length; i++) {
          Cost cost = kernels[i].slice();
          best[i] = slice == 0 ? cost : cost.best(best[i]);
        }
      }
      for (int i = 0; i < kernels.length; i++) {
        costs.get(i).client().add(best[i].client());
        costs.get(i).server().add(best[i].server());
      }
    }
    return costs;
  }

  static Kernel of(Step step) {
    return () -> {
      long start = System.nanoTime();
      double inServer = 0;
      int done = 0;
      for (; Benchmarks.secondsSince(start) < SLICE_SECONDS; done++) {
        inServer += step.run();
      }
      return new Cost(
          1e6 * (Benchmarks.secondsSince(start) - inServer) / done, 1e6 * inServer / done);
    };
  }

  /**
   * The paper's client (blind, verify, unblind and encode) and the randomness server's Evaluate.
   */
  static Kernel ofThePaper(
      Primitives primitives, Parameters parameters, List<List<String>> records) {
    Voprf voprf = primitives.voprf();
    Voprf.Key key = voprf.deriveKey(new byte[32], new byte[0]);
    Iterator<List<String>> endless = Iterators.cycle(records);
    return of(
        () -> {
          PaddedRecord record = new PaddedRecord(parameters, endless.next());
          Voprf.Request request = voprf.blind(record.inputs(0));
          List<byte[]> blinded = request.blindedElements();
          long asked = System.nanoTime();
          Voprf.Evaluation answer = key.evaluate(blinded);
          double inServer = Benchmarks.secondsSince(asked);
          ByteString report =
              record
                  .encoder(primitives, request.finish(key.publicKey(), answer))
                  .newReport()
                  .toByteString();
          Preconditions.checkState(!report.isEmpty());
          return inServer;
        });
  }
}
