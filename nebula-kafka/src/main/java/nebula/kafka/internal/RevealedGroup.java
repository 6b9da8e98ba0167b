package nebula.kafka.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import nebula.crypto.internal.Transcript;
import nebula.protocol.internal.report.LayerKey;

/**
 * What an owner tells every node when it reveals a group.
 *
 * @param reports the number of reports that had waited. Later ones are in the tasks' counts.
 */
record RevealedGroup(GroupId parent, long reports, LayerKey next, List<String> values) {
  static final Codec<RevealedGroup> CODEC =
      new Codec<>(RevealedGroup::encode, RevealedGroup::decode);

  private byte[] encode() {
    Transcript bytes =
        new Transcript().raw(parent.encode()).u64(reports).raw(next.insecureExport());
    values.forEach(value -> bytes.sized(value.getBytes(UTF_8)));
    return bytes.toBytes();
  }

  private static RevealedGroup decode(ByteBuffer bytes) {
    GroupId parent = GroupId.read(bytes);
    long reports = bytes.getLong();
    LayerKey next = Payloads.readKey(bytes);
    List<String> values = new ArrayList<>();
    while (bytes.hasRemaining()) {
      values.add(new String(Codec.take(bytes, bytes.getChar()), UTF_8));
    }
    return new RevealedGroup(parent, reports, next, values);
  }
}
