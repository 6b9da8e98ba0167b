package nebula.aggregator.internal.engine;

import com.google.protobuf.CodedInputStream;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.WireFormat;
import io.grpc.Status;
import java.io.IOException;
import nebula.protocol.internal.ReportLayout;
import nebula.rpc.internal.Refusal;
import nebula.v1.RejectionReason;
import nebula.v1.Report;
import nebula.v1.SubmitRequest;

/**
 * A {@code SubmitRequest} that is read one report at a time. Parsing it whole would turn 4 MiB of
 * empty reports into over 100 MiB of objects.
 */
public final class SerializedRequest {
  private static final int ID_TAG =
      (SubmitRequest.COLLECTION_ID_FIELD_NUMBER << 3) | WireFormat.WIRETYPE_LENGTH_DELIMITED;
  private static final int EPOCH_TAG =
      (SubmitRequest.EPOCH_FIELD_NUMBER << 3) | WireFormat.WIRETYPE_VARINT;
  private static final int FINGERPRINT_TAG =
      (SubmitRequest.FINGERPRINT_FIELD_NUMBER << 3) | WireFormat.WIRETYPE_LENGTH_DELIMITED;
  private static final int REPORT_TAG =
      (SubmitRequest.REPORTS_FIELD_NUMBER << 3) | WireFormat.WIRETYPE_LENGTH_DELIMITED;

  /** Room in a report for field headers and for fields of later versions. */
  private static final int SLACK_BYTES = 1024;

  private final byte[] bytes;
  private final SubmitRequest header;

  /** Hears of each report in turn. */
  interface Visitor {
    void wellFormed(byte[] packed);

    void malformed(RejectionReason reason, String message);
  }

  /** Reads everything but the reports. */
  public SerializedRequest(byte[] bytes) {
    this.bytes = bytes;
    SubmitRequest.Builder fields = SubmitRequest.newBuilder();
    CodedInputStream in = CodedInputStream.newInstance(bytes);
    try {
      for (int tag = in.readTag(); tag != 0; tag = in.readTag()) {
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

  void forEachReport(ReportLayout layout, Visitor visitor) {
    CodedInputStream in = CodedInputStream.newInstance(bytes);
    try {
      for (int tag = in.readTag(); tag != 0; tag = in.readTag()) {
        if (tag == REPORT_TAG) {
          int length = in.readRawVarint32();
          int offset = in.getTotalBytesRead();
          in.skipRawBytes(length);
          visit(offset, length, layout, visitor);
        } else {
          skip(in, tag);
        }
      }
    } catch (IOException e) {
      throw notARequest();
    }
  }

  private void visit(int offset, int length, ReportLayout layout, Visitor visitor) {
    if (length > layout.reportBytes() + 4 * layout.layers() + SLACK_BYTES) {
      visitor.malformed(
          RejectionReason.REJECTION_REASON_WRONG_SIZE,
          "the report has " + length + " bytes, far too many");
      return;
    }
    try {
      visitor.wellFormed(layout.pack(Report.parser().parseFrom(bytes, offset, length)));
    } catch (InvalidProtocolBufferException e) {
      visitor.malformed(
          RejectionReason.REJECTION_REASON_WRONG_SIZE, "the report is not valid protobuf");
    } catch (ReportLayout.MalformedReportException e) {
      visitor.malformed(e.reason(), String.valueOf(e.getMessage()));
    }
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
