package nebula.benchmarks;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Span;
import nebula.crypto.internal.Voprf;
import nebula.crypto.internal.VoprfException;
import nebula.protocol.internal.collection.Parameters;
import nebula.protocol.internal.recovery.Recovery;
import nebula.protocol.internal.report.LayerKey;
import nebula.protocol.internal.report.PackedReport;
import nebula.protocol.internal.report.PaddedRecord;
import nebula.protocol.internal.report.ReportParser;
import nebula.sodium.internal.CryptoProvider;
import nebula.v1.Report;
import org.openjdk.jmh.annotations.Benchmark;
import org.openjdk.jmh.annotations.BenchmarkMode;
import org.openjdk.jmh.annotations.Fork;
import org.openjdk.jmh.annotations.Measurement;
import org.openjdk.jmh.annotations.Mode;
import org.openjdk.jmh.annotations.OutputTimeUnit;
import org.openjdk.jmh.annotations.Scope;
import org.openjdk.jmh.annotations.Setup;
import org.openjdk.jmh.annotations.State;
import org.openjdk.jmh.annotations.Warmup;

/** The kernels, under JMH. */
@State(Scope.Thread)
@BenchmarkMode(Mode.AverageTime)
@OutputTimeUnit(TimeUnit.MICROSECONDS)
@Fork(1)
@Warmup(iterations = 3, time = 1)
@Measurement(iterations = 5, time = 1)
public class Kernels {
  private final Primitives primitives = CryptoProvider.fastest().primitives();
  private final Parameters parameters = Workload.collection(Workload.attributes(2));
  private final Voprf.Key key = primitives.voprf().deriveKey(new byte[32], new byte[0]);
  private final List<byte[]> input = List.of(new byte[32]);
  private final Voprf.Request request = primitives.voprf().blind(input);
  private Voprf.Evaluation answer;
  private final PaddedRecord record = new PaddedRecord(parameters, List.of("a", "b"));
  private final Recovery recovery = new Recovery(primitives, parameters);
  private final List<PackedReport> group = new ArrayList<>();
  private LayerKey layerKey;

  @Setup
  public void prepare() throws VoprfException, ReportParser.MalformedReportException {
    answer = key.evaluate(request.blindedElements());
    for (Report report :
        Workload.reports(parameters, 0, List.of("a", "b"), Workload.THRESHOLD).toList()) {
      byte[] packed = new byte[parameters.layout().reportBytes()];
      new ReportParser(parameters.layout()).pack(Span.of(report.toByteArray()), packed, 0);
      group.add(PackedReport.of(packed));
    }
    layerKey = recovery.recover(group.size(), group::get, 0, null).orElseThrow().next();
  }

  @Benchmark
  public Object blind() {
    return primitives.voprf().blind(input);
  }

  @Benchmark
  public Object evaluate() throws VoprfException {
    return key.evaluate(request.blindedElements());
  }

  @Benchmark
  public Object verifyAndUnblind() throws VoprfException {
    return request.finish(key.publicKey(), answer);
  }

  @Benchmark
  public Object encodeTwoLayers() {
    return record.encoder(primitives, record.inputs(0)).newReport();
  }

  @Benchmark
  public Object recoverGroup() {
    return recovery.recover(group.size(), group::get, 0, null);
  }

  @Benchmark
  public Object openLayer() {
    return recovery.open(group.get(0), 1, layerKey);
  }
}
