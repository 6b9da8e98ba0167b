package nebula.aggregator.internal.engine;

import com.google.protobuf.ByteString;
import com.google.protobuf.CodedInputStream;
import com.google.protobuf.WireFormat;
import io.grpc.Status;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.function.ObjIntConsumer;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.report.ReportBatch;
import nebula.protocol.internal.report.ReportParser;
import nebula.rpc.internal.Refusal;
import nebula.v1.DeliverRequest;
import nebula.v1.SubmitRequest;

/**
 * A {@code SubmitRequest} or {@code DeliverRequest} that is read one report at a time. Parsing it
 * whole would turn 4 MiB of empty reports into over 100 MiB of objects.
 */
final class SerializedRequest {
  private static final int ID_TAG =
      (SubmitRequest.COLLECTION_ID_FIELD_NUMBER << 3) | WireFormat.WIRETYPE_LENGTH_DELIMITED;
  private static final int EPOCH_TAG =
      (SubmitRequest.EPOCH_FIELD_NUMBER << 3) | WireFormat.WIRETYPE_VARINT;
  private static final int FINGERPRINT_TAG =
      (SubmitRequest.FINGERPRINT_FIELD_NUMBER << 3) | WireFormat.WIRETYPE_LENGTH_DELIMITED;
  private static final int KEY_TAG =
      (DeliverRequest.SEALING_KEY_FIELD_NUMBER << 3) | WireFormat.WIRETYPE_LENGTH_DELIMITED;

  private final byte[] bytes;
  private final Kind kind;
  private final Header header;
  private int reports;

  /** The two messages, which number their first three fields alike. */
  enum Kind {
    SUBMIT("SubmitRequest", SubmitRequest.REPORTS_FIELD_NUMBER),
    DELIVER("DeliverRequest", DeliverRequest.SEALED_REPORTS_FIELD_NUMBER);

    private final String message;
    private final int reportTag;

    Kind(String message, int reportsField) {
      this.message = message;
      reportTag = (reportsField << 3) | WireFormat.WIRETYPE_LENGTH_DELIMITED;
    }
  }

  /** A request without its reports. A SubmitRequest has an empty sealing key. */
  record Header(String collectionId, long epoch, ByteString fingerprint, ByteString sealingKey) {}

  private interface ReportVisitor {
    void visit(Span report, int position);
  }

  /** Reads everything but the reports. */
  SerializedRequest(byte[] bytes, Kind kind) {
    this.bytes = bytes;
    this.kind = kind;
    DeliverRequest.Builder fields = DeliverRequest.newBuilder();
    CodedInputStream in = CodedInputStream.newInstance(bytes);
    try {
      for (int tag = in.readTag(); tag != 0; tag = in.readTag()) {
        if (tag == kind.reportTag) {
          reports++;
          skip(in, tag);
          continue;
        }
        switch (tag) {
          case ID_TAG -> fields.setCollectionId(in.readStringRequireUtf8());
          case EPOCH_TAG -> fields.setEpoch(in.readUInt64());
          case FINGERPRINT_TAG -> fields.setFingerprint(in.readBytes());
          case KEY_TAG -> fields.setSealingKey(in.readBytes());
          default -> skip(in, tag);
        }
      }
    } catch (IOException e) {
      throw notARequest();
    }
    header =
        new Header(
            fields.getCollectionId(),
            fields.getEpoch(),
            fields.getFingerprint(),
            fields.getSealingKey());
  }

  Header header() {
    return header;
  }

  /** How many reports it has, well formed or not. */
  int reports() {
    return reports;
  }

  /** The well-formed reports. {@code onMalformed} hears of each other one, with its position. */
  ReportBatch pack(
      ReportParser parser, ObjIntConsumer<ReportParser.MalformedReportException> onMalformed) {
    int size = parser.reportBytes();
    // A well-formed report is longer on the wire than packed. The array has room for one more,
    // since a malformed report may be packed in part before it is rejected.
    ByteBuffer packed = ByteBuffer.allocate(Math.min(reports, bytes.length / size + 1) * size);
    forEachReport(
        (report, position) -> {
          try {
            parser.pack(report, packed.array(), packed.position());
            packed.position(packed.position() + size);
          } catch (ReportParser.MalformedReportException e) {
            onMalformed.accept(e, position);
          }
        });
    return new ReportBatch(new Span(packed.array(), 0, packed.position()), size);
  }

  /** The sealed reports. One of another size than {@code size} refuses them all. */
  ReportBatch sealed(int size) {
    ByteBuffer sealed = ByteBuffer.allocate(Math.min(reports, bytes.length / size) * size);
    forEachReport(
        (report, position) -> {
          if (report.length != size) {
            throw new Refusal(
                Status.Code.INVALID_ARGUMENT,
                "a sealed report of this collection has " + size + " bytes, not " + report.length);
          }
          sealed.put(report.array, report.offset, size);
        });
    return new ReportBatch(Span.of(sealed.array()), size);
  }

  private void forEachReport(ReportVisitor visitor) {
    int position = 0;
    CodedInputStream in = CodedInputStream.newInstance(bytes);
    try {
      for (int tag = in.readTag(); tag != 0; tag = in.readTag()) {
        if (tag != kind.reportTag) {
          skip(in, tag);
          continue;
        }
        int length = in.readRawVarint32();
        in.skipRawBytes(length);
        visitor.visit(new Span(bytes, in.getTotalBytesRead() - length, length), position++);
      }
    } catch (IOException e) {
      throw notARequest();
    }
  }

  private void skip(CodedInputStream in, int tag) throws IOException {
    if (!in.skipField(tag)) {
      throw notARequest();
    }
  }

  private Refusal notARequest() {
    return new Refusal(Status.Code.INVALID_ARGUMENT, "the message is not a valid " + kind.message);
  }
}
