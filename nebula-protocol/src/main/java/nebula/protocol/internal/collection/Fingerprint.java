package nebula.protocol.internal.collection;

import static java.nio.charset.StandardCharsets.UTF_8;

import nebula.crypto.internal.Transcript;
import nebula.v1.Attribute;
import nebula.v1.OpenValues;

/**
 * The hash of a collection's parameters, as docs/protocol.md defines it. Pins are not part of it.
 */
final class Fingerprint {
  private static final int OPEN = 1;
  private static final int LISTED = 2;

  private Fingerprint() {}

  static byte[] of(Parameters parameters) {
    if (!parameters.usesHelper()) {
      return base(parameters, parameters.copies().samplingPpm());
    }
    Transcript hash = new Transcript().label("nebula-v2 collection").raw(base(parameters, 0));
    if (parameters.isListed()) {
      hash.u16(LISTED);
      for (Attribute attribute : parameters.collection().getAttributesList()) {
        hash.u32(attribute.getValuesCount());
        attribute.getValuesList().forEach(value -> hash.sized(value.getBytes(UTF_8)));
      }
    } else {
      OpenValues open = parameters.collection().getOpenValues();
      hash.u16(OPEN).u16(open.getCopiesPpmCount());
      open.getCopiesPpmList().forEach(hash::u32);
      hash.u32(open.getBlankScale()).u32(open.getBlankShift());
    }
    return hash.sha256();
  }

  private static byte[] base(Parameters parameters, int samplingPpm) {
    Epochs epochs = parameters.epochs();
    Transcript hash =
        new Transcript()
            .label("nebula-v1 collection")
            .sized(parameters.id().getBytes(UTF_8))
            .u32(parameters.threshold())
            .u32(samplingPpm)
            .u32(parameters.noise().scale())
            .u32(parameters.noise().shift())
            .u64(epochs.start().getEpochSecond())
            .u64(epochs.length().toSeconds())
            .u64(epochs.submitWindow().toSeconds())
            .u64(epochs.grace().toSeconds())
            .u16(parameters.collection().getNested() ? 1 : 0)
            .u16(parameters.depth());
    for (Attribute attribute : parameters.collection().getAttributesList()) {
      hash.sized(attribute.getNameBytes().toByteArray()).u16(attribute.getMaxBytes());
    }
    return hash.sha256();
  }
}
