package nebula.aggregator.internal.engine;

import com.google.protobuf.CodedInputStream;
import com.google.protobuf.WireFormat;
import io.grpc.Status;
import java.io.IOException;
import java.util.function.ObjIntConsumer;
import nebula.crypto.internal.Span;
import nebula.protocol.internal.report.ReportBatch;
import nebula.protocol.internal.report.ReportParser;
import nebula.rpc.internal.Refusal;
import nebula.v1.SubmitRequest;

/**
 * A {@code SubmitRequest} that is read one report at a time. Parsing it whole would turn 4 MiB of
 * empty reports into over 100 MiB of objects.
 */
final class SerializedRequest {
  private static final int ID_TAG =
      (SubmitRequest.COLLECTION_ID_FIELD_NUMBER << 3) | WireFormat.WIRETYPE_LENGTH_DELIMITED;
  private static final int EPOCH_TAG =
      (SubmitRequest.EPOCH_FIELD_NUMBER << 3) | WireFormat.WIRETYPE_VARINT;
  private static final int FINGERPRINT_TAG =
      (SubmitRequest.FINGERPRINT_FIELD_NUMBER << 3) | WireFormat.WIRETYPE_LENGTH_DELIMITED;
  private static final int REPORT_TAG =
      (SubmitRequest.REPORTS_FIELD_NUMBER << 3) | WireFormat.WIRETYPE_LENGTH_DELIMITED;

  private final byte[] bytes;
  private final SubmitRequest header;
  private int reports;

  /** Reads everything but the reports. */
  SerializedRequest(byte[] bytes) {
    this.bytes = bytes;
    SubmitRequest.Builder fields = SubmitRequest.newBuilder();
    CodedInputStream in = CodedInputStream.newInstance(bytes);
    try {
      for (int tag = in.readTag(); tag != 0; tag = in.readTag()) {
        reports += tag == REPORT_TAG ? 1 : 0;
        switch (tag) {
          case ID_TAG -> fields.setCollectionId(in.readStringRequireUtf8());
          case EPOCH_TAG -> fields.setEpoch(in.readUInt64());
          case FINGERPRINT_TAG -> fields.setFingerprint(in.readBytes());
          default -> skip(in, tag);
        }
      }
    } catch (IOException e) {
      throw notARequest();
    }
    header = fields.build();
  }

  /** The request without its reports. */
  SubmitRequest header() {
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
    byte[] packed = new byte[Math.min(reports, bytes.length / size + 1) * size];
    int filled = 0;
    int position = 0;
    CodedInputStream in = CodedInputStream.newInstance(bytes);
    try {
      for (int tag = in.readTag(); tag != 0; tag = in.readTag()) {
        if (tag != REPORT_TAG) {
          skip(in, tag);
          continue;
        }
        int length = in.readRawVarint32();
        in.skipRawBytes(length);
        try {
          parser.pack(new Span(bytes, in.getTotalBytesRead() - length, length), packed, filled);
          filled += size;
        } catch (ReportParser.MalformedReportException e) {
          onMalformed.accept(e, position);
        }
        position++;
      }
    } catch (IOException e) {
      throw notARequest();
    }
    return new ReportBatch(new Span(packed, 0, filled), size);
  }

  private static void skip(CodedInputStream in, int tag) throws IOException {
    if (!in.skipField(tag)) {
      throw notARequest();
    }
  }

  private static Refusal notARequest() {
    return new Refusal(Status.Code.INVALID_ARGUMENT, "the message is not a valid SubmitRequest");
  }
}
