package nebula.protocol.internal.collection;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.util.LinkedHashSet;
import java.util.Set;
import java.util.logging.Logger;
import nebula.v1.Collection;

/** The collection file: a {@code Collection} as strict proto3 JSON. */
public final class CollectionJson {
  private static final int MAX_FILE_BYTES = 1 << 20;

  private CollectionJson() {}

  /** Reads a file's text, and throws IllegalArgumentException if it is too long or is not text. */
  public static String readText(InputStream in) throws IOException {
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    byte[] buffer = new byte[8192];
    for (int read = in.read(buffer); read >= 0; read = in.read(buffer)) {
      bytes.write(buffer, 0, read);
      Checks.require(bytes.size() <= MAX_FILE_BYTES, "a collection file is at most 1 MiB");
    }
    return decodeText(bytes.toByteArray());
  }

  /** Decodes a file's bytes as UTF-8, or as UTF-16 where a byte-order mark says so. */
  public static String decodeText(byte[] bytes) {
    int mark = bytes.length < 2 ? 0 : ByteBuffer.wrap(bytes).getChar();
    Charset charset = mark == 0xfeff || mark == 0xfffe ? StandardCharsets.UTF_16 : UTF_8;
    try {
      return charset.newDecoder().decode(ByteBuffer.wrap(bytes)).toString();
    } catch (CharacterCodingException e) {
      throw new IllegalArgumentException("not valid " + charset + " text; save it as UTF-8");
    }
  }

  /** Reads the text of a file that has no name. */
  public static Collection parse(String text) {
    return parse("a collection file", text);
  }

  /**
   * Reads a file's text. It logs a warning for each form that is most likely a mistake, and that is
   * taken only because such files have always loaded.
   */
  public static Collection parse(String name, String text) {
    String json = text.startsWith("\ufeff") ? text.substring(1) : text;
    Set<String> warnings = new LinkedHashSet<>();
    Collection collection = CollectionReader.collection(JsonFields.parse(json, warnings::add));
    for (String warning : warnings) {
      // The logger is looked up here, because starting the JDK's logging would slow every app.
      Logger.getLogger("nebula.protocol").warning(name + ": " + warning);
    }
    return collection;
  }

  public static String print(Collection collection) {
    return CollectionWriter.print(collection);
  }
}
