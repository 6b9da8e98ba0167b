package nebula.protocol.internal.report;

import static java.util.Objects.requireNonNull;

import com.google.protobuf.ByteString;
import com.google.protobuf.CodedOutputStream;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.WireFormat;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.stream.Stream;
import nebula.crypto.internal.Scalar;
import nebula.crypto.internal.Span;
import nebula.crypto.internal.Transcript;
import nebula.protocol.internal.collection.ReportLayout;
import nebula.v1.RejectionReason;
import nebula.v1.Report;
import nebula.v1.Share;

/** Checks the form of serialized reports, the only ground for rejecting one, and packs them. */
public final class ReportParser {
  /**
   * A report may be this much longer than usual, which leaves room for the fields of later
   * versions.
   */
  private static final int SLACK_BYTES = 1024;

  private final ReportLayout layout;

  /** A report's fields, in the order in which protobuf libraries write them. */
  private final List<Field> fields = new ArrayList<>();

  private final int usualBytes;

  /** A report whose form is wrong. The message says how, and holds none of its bytes. */
  public static final class MalformedReportException extends Exception {
    private static final long serialVersionUID = 1L;

    private final RejectionReason reason;

    private MalformedReportException(RejectionReason reason, String message) {
      super(message, null, false, false);
      this.reason = reason;
    }

    public RejectionReason reason() {
      return reason;
    }
  }

  /** A field, the protobuf headers that usually precede it, and its place in the packed form. */
  private record Field(String name, Span headers, int offset, int length) {}

  public ReportParser(ReportLayout layout) {
    this.layout = layout;
    int tagAt = layout.offset(0);
    int shareBytes = 2 + ReportLayout.X_BYTES + 2 + Scalar.BYTES;
    add("tag", new byte[0], Report.TAG_FIELD_NUMBER, tagAt, ReportLayout.TAG_BYTES);
    add(
        "share.x",
        header(Report.SHARE_FIELD_NUMBER, shareBytes),
        Share.X_FIELD_NUMBER,
        0,
        ReportLayout.X_BYTES);
    add("share.y", new byte[0], Share.Y_FIELD_NUMBER, tagAt + ReportLayout.TAG_BYTES, Scalar.BYTES);
    add(
        "ciphertext",
        new byte[0],
        Report.CIPHERTEXT_FIELD_NUMBER,
        tagAt + ReportLayout.CIPHERTEXT_OFFSET,
        layout.length(0) - ReportLayout.CIPHERTEXT_OFFSET);
    for (int layer = 1; layer < layout.layers(); layer++) {
      add(
          "a nested layer",
          new byte[0],
          Report.NESTED_LAYERS_FIELD_NUMBER,
          layout.offset(layer),
          layout.length(layer));
    }
    usualBytes = fields.stream().mapToInt(field -> field.headers().length + field.length()).sum();
  }

  public int reportBytes() {
    return layout.reportBytes();
  }

  /** Writes the packed report to {@code target}, which has room for it at {@code at}. */
  public void pack(Span serialized, byte[] target, int at) throws MalformedReportException {
    if (!packUsualEncoding(serialized, target, at)) {
      packAnyEncoding(serialized, target, at);
    }
    if (ReportLayout.isZeroX(new Span(target, at, ReportLayout.X_BYTES))) {
      throw new MalformedReportException(
          RejectionReason.REJECTION_REASON_INVALID_SHARE, "share.x is zero");
    }
    if (!Scalar.isCanonical(target, at + layout.offset(0) + ReportLayout.TAG_BYTES)) {
      throw new MalformedReportException(
          RejectionReason.REJECTION_REASON_INVALID_SHARE, "share.y is not a canonical scalar");
    }
  }

  /**
   * This is the fast path. Protobuf libraries give all well-formed reports the same headers in the
   * same places, so the fields can be copied without parsing.
   */
  private boolean packUsualEncoding(Span serialized, byte[] target, int at) {
    if (serialized.length != usualBytes) {
      return false;
    }
    int from = serialized.offset;
    for (Field field : fields) {
      for (byte expected : field.headers().array) {
        if (serialized.array[from++] != expected) {
          return false;
        }
      }
      System.arraycopy(serialized.array, from, target, at + field.offset(), field.length());
      from += field.length();
    }
    return true;
  }

  private void packAnyEncoding(Span serialized, byte[] target, int at)
      throws MalformedReportException {
    if (serialized.length > usualBytes + SLACK_BYTES) {
      throw wrongSize("the report has " + serialized.length + " bytes, not " + usualBytes);
    }
    Report report;
    try {
      report = Report.parser().parseFrom(serialized.array, serialized.offset, serialized.length);
    } catch (InvalidProtocolBufferException e) {
      throw wrongSize("the report is not valid protobuf");
    }
    if (report.getNestedLayersCount() != layout.layers() - 1) {
      throw wrongSize(
          "nested_layers has "
              + report.getNestedLayersCount()
              + " entries, not "
              + (layout.layers() - 1));
    }
    Iterator<ByteString> values =
        Stream.concat(
                Stream.of(
                    report.getTag(),
                    report.getShare().getX(),
                    report.getShare().getY(),
                    report.getCiphertext()),
                report.getNestedLayersList().stream())
            .iterator();
    for (Field field : fields) {
      ByteString value = requireNonNull(values.next());
      if (value.size() != field.length()) {
        throw wrongSize(field.name() + " has " + value.size() + " bytes, not " + field.length());
      }
      value.copyTo(target, at + field.offset());
    }
  }

  private void add(String name, byte[] outerHeader, int number, int offset, int length) {
    fields.add(
        new Field(
            name,
            Span.of(new Transcript().raw(outerHeader).raw(header(number, length)).toBytes()),
            offset,
            length));
  }

  private static byte[] header(int number, int length) {
    byte[] header =
        new byte
            [CodedOutputStream.computeTagSize(number)
                + CodedOutputStream.computeUInt32SizeNoTag(length)];
    CodedOutputStream out = CodedOutputStream.newInstance(header);
    try {
      out.writeTag(number, WireFormat.WIRETYPE_LENGTH_DELIMITED);
      out.writeUInt32NoTag(length);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    return header;
  }

  private static MalformedReportException wrongSize(String message) {
    return new MalformedReportException(RejectionReason.REJECTION_REASON_WRONG_SIZE, message);
  }
}
