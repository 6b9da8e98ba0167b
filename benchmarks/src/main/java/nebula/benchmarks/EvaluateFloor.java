package nebula.benchmarks;

import com.google.common.io.Closer;
import com.google.common.primitives.Ints;
import com.google.protobuf.ByteString;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.atomic.AtomicReferenceArray;
import java.util.stream.IntStream;
import nebula.benchmarks.HelperPair.Party;
import nebula.cli.internal.Main;
import nebula.crypto.internal.Voprf;
import nebula.crypto.internal.VoprfException;
import nebula.sodium.internal.CryptoProvider;
import nebula.v1.EvaluateRequest;
import nebula.v1.EvaluateResponse;
import nebula.v1.GetPublicKeysRequest;
import nebula.v1.RandomnessServiceGrpc;

/**
 * Evaluate calls of one element through the gRPC port of a helper's process, over the bare
 * evaluation with its proof on the cores that the load leaves. The bare rate is measured on all
 * cores before and after the calls. The mean of the two is then reduced by the share of the cores'
 * time that this process, which is the load, used during the calls.
 *
 * <p>All calls come from one caller, whose rate is checked and whose quota is charged durably. The
 * quota covers exactly the calls of all rounds, and one more must be refused. After each round, the
 * proof of the last answer to each distinct request is verified.
 */
final class EvaluateFloor implements Floor {
  private static final int DISTINCT_REQUESTS = 256;

  private final List<Voprf.Request> blinded;
  private final List<EvaluateRequest> requests;
  private final ServerProcess helper;
  private final Load load;
  private final byte[] publicKey;
  private final Primitive bareEvaluation;

  /** A round has this many calls. The closer ends the helper. */
  EvaluateFloor(Closer closer, int calls) throws Exception {
    HelperPair pair =
        closer.register(
            new HelperPair(
                Benchmarks.scratch(closer),
                Workload.openValues(Workload.attributes(1), Workload.openEpochs(1)),
                Main.class));
    pair.setFlag(Party.HELPER, "--quota", String.valueOf(ALL_ROUNDS * calls));
    pair.setFlag(Party.HELPER, "--rate", "1000000");
    pair.start(Party.HELPER);
    helper = pair.process(Party.HELPER);
    load = new Load(helper, "helper");
    String id = pair.parameters.id();
    publicKey =
        RandomnessServiceGrpc.newBlockingV2Stub(pair.helper)
            .getPublicKeys(GetPublicKeysRequest.newBuilder().setCollectionId(id).build())
            .getKeys(0)
            .getPublicKey()
            .toByteArray();

    Voprf voprf = CryptoProvider.fastest().primitives().voprf();
    blinded =
        IntStream.range(0, DISTINCT_REQUESTS)
            .mapToObj(i -> voprf.blind(List.of(Ints.toByteArray(i))))
            .toList();
    List<List<byte[]>> elements = blinded.stream().map(Voprf.Request::blindedElements).toList();
    requests =
        IntStream.range(0, calls)
            .mapToObj(i -> ByteString.copyFrom(elements.get(i % DISTINCT_REQUESTS).get(0)))
            .map(
                element ->
                    EvaluateRequest.newBuilder()
                        .setCollectionId(id)
                        .addBlindedElements(element)
                        .build())
            .toList();
    Voprf.Key key = voprf.deriveKey(new byte[32], new byte[0]);
    bareEvaluation =
        turn -> {
          var unused = key.evaluate(elements.get(turn % DISTINCT_REQUESTS));
        };
  }

  @Override
  public Rates round(int number) throws Exception {
    AtomicReferenceArray<EvaluateResponse> answers = new AtomicReferenceArray<>(DISTINCT_REQUESTS);
    helper.awaitIdle();
    double before = Floor.bareRate(bareEvaluation);

    Duration used = ServerProcess.cpuTime(ProcessHandle.current());
    double seconds =
        load.call(
            RandomnessServiceGrpc.getEvaluateMethod(),
            requests,
            (answer, index) -> answers.set(index % DISTINCT_REQUESTS, answer));
    double loadSeconds = ServerProcess.cpuTime(ProcessHandle.current()).minus(used).toNanos() / 1e9;

    for (int i = 0; i < DISTINCT_REQUESTS; i++) {
      verify(blinded.get(i), answers.get(i));
    }
    if (number == ALL_ROUNDS - 1) {
      load.requireQuotaSpent(RandomnessServiceGrpc.getEvaluateMethod(), requests.get(0));
    }
    helper.awaitIdle();
    double bare = (before + Floor.bareRate(bareEvaluation)) / 2;
    return new Rates(bare * (1 - loadSeconds / (CORES * seconds)), requests.size() / seconds);
  }

  private void verify(Voprf.Request request, EvaluateResponse answer) throws VoprfException {
    var unused =
        request.finish(
            publicKey,
            new Voprf.Evaluation(
                answer.getEvaluatedElementsList().stream().map(ByteString::toByteArray).toList(),
                answer.getProof().toByteArray()));
  }
}
