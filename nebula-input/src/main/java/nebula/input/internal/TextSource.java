package nebula.input.internal;

import static java.nio.charset.StandardCharsets.UTF_16BE;
import static java.nio.charset.StandardCharsets.UTF_16LE;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedInputStream;
import java.io.BufferedReader;
import java.io.FilterReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.nio.CharBuffer;
import java.nio.charset.Charset;
import java.nio.charset.CharsetDecoder;
import java.nio.charset.CodingErrorAction;
import java.util.HexFormat;
import java.util.zip.GZIPInputStream;
import nebula.input.internal.InputException.Remedy;
import nebula.input.internal.InputException.Setting;
import org.jspecify.annotations.Nullable;

/** The text of a file, whatever its compression and encoding. */
final class TextSource extends FilterReader {
  /** This character replaces bytes that do not decode, so that an error can name their line. */
  static final char UNDECODABLE = '\uffff';

  private static final int MAX_ROW_CHARS = 4 << 20;
  private static final int SAMPLE_CHARS = 64 << 10;

  private final Charset charset;
  private final String sample;
  private long sinceRow;

  private TextSource(BufferedReader text, Charset charset) throws IOException {
    super(text);
    this.charset = charset;
    text.mark(1);
    if (text.read() != '\ufeff') {
      text.reset();
    }
    text.mark(SAMPLE_CHARS);
    CharBuffer start = CharBuffer.allocate(SAMPLE_CHARS);
    int read = 0;
    while (read >= 0 && start.hasRemaining()) {
      read = text.read(start);
    }
    text.reset();
    String head = start.flip().toString();
    int lastLineEnd = Math.max(head.lastIndexOf('\n'), head.lastIndexOf('\r'));
    sample = read < 0 || lastLineEnd < 0 ? head : head.substring(0, lastLineEnd);
    if (sample.indexOf('\0') >= 0 && sample.indexOf(UNDECODABLE) >= 0) {
      throw new IllegalArgumentException("this is not text; save it as CSV");
    }
  }

  static TextSource open(InputStream raw, @Nullable Charset chosen) throws IOException {
    InputStream bytes = new BufferedInputStream(raw);
    if (peek(bytes, 2).equals("1f8b")) {
      bytes = new BufferedInputStream(new GZIPInputStream(bytes));
    }
    String start = peek(bytes, 4);
    // Parquet's mark is the text PAR1, so the control character after it is needed to be sure.
    if (peek(bytes, 5).equals("5041523115")) {
      throw new IllegalArgumentException(
          "this is Parquet; convert it to CSV, for example with"
              + " duckdb -c \"COPY (FROM 'data.parquet') TO 'data.csv'\"");
    }
    if (start.equals("504b0304") || start.equals("d0cf11e0")) {
      throw new IllegalArgumentException("this is a workbook or a zip archive; save it as CSV");
    }
    Charset charset = chosen != null ? chosen : detect(start);
    CharsetDecoder decoder =
        charset
            .newDecoder()
            .onMalformedInput(CodingErrorAction.REPLACE)
            .onUnmappableCharacter(CodingErrorAction.REPLACE)
            .replaceWith(String.valueOf(UNDECODABLE));
    return new TextSource(new BufferedReader(new InputStreamReader(bytes, decoder)), charset);
  }

  /** Returns the first lines of the text without consuming them. */
  String sample() {
    return sample;
  }

  /** Lets the caller read as far as one row may reach, and then {@link #rewind}. */
  void startLookingAhead() throws IOException {
    mark(MAX_ROW_CHARS + SAMPLE_CHARS);
  }

  void rewind() throws IOException {
    reset();
    sinceRow = 0;
  }

  /** Starts counting the length of the next row, and refuses this row if it did not decode. */
  void checkRow(Cells row) {
    sinceRow = 0;
    if (row.values().stream().anyMatch(value -> value.indexOf(UNDECODABLE) >= 0)) {
      throw row.problem(
          "this is not valid " + charset + "; name the file's encoding",
          new Remedy(Setting.ENCODING, "windows-1252"));
    }
  }

  @Override
  public int read(char[] buffer, int offset, int length) throws IOException {
    int read = super.read(buffer, offset, length);
    sinceRow += read;
    if (sinceRow > MAX_ROW_CHARS) {
      throw new IOException("a row is over 4 million characters long; is a quote left open?");
    }
    return read;
  }

  /** Tells the encoding by its byte-order mark, or by the zero bytes of two Latin letters. */
  private static Charset detect(String start) {
    if (start.equals("fffe0000")) {
      return Charset.forName("UTF-32LE");
    }
    if (start.equals("0000feff")) {
      return Charset.forName("UTF-32BE");
    }
    if (start.matches("fffe.*|..00..00")) {
      return UTF_16LE;
    }
    return start.matches("feff.*|00..00..") ? UTF_16BE : UTF_8;
  }

  /** Returns the first bytes in hex without consuming them. */
  private static String peek(InputStream bytes, int length) throws IOException {
    bytes.mark(length);
    byte[] start = bytes.readNBytes(length);
    bytes.reset();
    return HexFormat.of().formatHex(start);
  }
}
