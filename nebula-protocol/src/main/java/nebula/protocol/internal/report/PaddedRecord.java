package nebula.protocol.internal.report;

import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;
import nebula.crypto.internal.Primitives;
import nebula.crypto.internal.Transcript;
import nebula.protocol.internal.collection.Parameters;
import nebula.v1.Attribute;

/** One client's values, checked against a collection and padded layer by layer. */
public final class PaddedRecord {
  private final Parameters parameters;
  private final List<byte[]> layers = new ArrayList<>();

  /** The number of the cell, for listed values. They have no layers. */
  private final int cell;

  /** Throws IllegalArgumentException, without showing a value, if the record does not fit. */
  public PaddedRecord(Parameters parameters, List<String> values) {
    if (values.size() != parameters.depth()) {
      throw new IllegalArgumentException(
          "collection "
              + parameters.id()
              + " takes "
              + parameters.depth()
              + " value(s) "
              + parameters.attributeNames()
              + ", not "
              + values.size());
    }
    this.parameters = parameters;
    cell =
        parameters.isListed()
            ? parameters.cells().numberOf(values.stream().map(Padding::normalize).toList())
            : 0;
    int next = 0;
    for (int layer = 0; layer < parameters.layout().layers(); layer++) {
      List<Attribute> attributes = parameters.layout().attributes(layer);
      layers.add(Padding.pad(attributes, values.subList(next, next + attributes.size())));
      next += attributes.size();
    }
  }

  /** Throws IllegalArgumentException if the record does not fit the collection. */
  public static void check(Parameters parameters, List<String> values) {
    var unused = new PaddedRecord(parameters, values);
  }

  /**
   * The VOPRF input of each layer. Each commits to the collection, the epoch and the earlier
   * layers. Listed values have no inputs.
   */
  public List<byte[]> inputs(long epoch) {
    byte[] input =
        new Transcript()
            .label("nebula-v1 epoch")
            .raw(parameters.fingerprint().toByteArray())
            .u64(epoch)
            .sha256();
    List<byte[]> inputs = new ArrayList<>(layers.size());
    for (byte[] padded : layers) {
      input = new Transcript().raw(input).raw(padded).sha256();
      inputs.add(input);
    }
    return inputs;
  }

  /** The encoder for this record, given the VOPRF output for each of {@link #inputs}. */
  public ReportEncoder encoder(Primitives primitives, List<byte[]> outputs) {
    return new ReportEncoder(primitives, parameters.threshold(), layers, outputs);
  }

  /**
   * Returns a source of this record's reports in packed form, each with a fresh x. Listed values
   * take no outputs.
   */
  public Supplier<byte[]> packedReports(Primitives primitives, List<byte[]> outputs) {
    return parameters.isListed()
        ? () -> ListedReport.of(cell, primitives.random())
        : encoder(primitives, outputs)::newPacked;
  }
}
