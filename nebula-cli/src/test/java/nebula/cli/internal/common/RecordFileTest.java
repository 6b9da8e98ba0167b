package nebula.cli.internal.common;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.List;
import java.util.zip.GZIPOutputStream;
import nebula.input.internal.InputException;
import nebula.input.internal.RecordFile;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;
import picocli.CommandLine;

/** Reads files as the command does: flags give the settings, and errors get their flags back. */
class RecordFileTest {
  private static final String CLEAN = "city,kind,count\nZürich,\"a, b\",1234\nBern,c,7\n";
  private static final List<String> RECORDS = List.of("[Zürich, a, b] 1234", "[Bern, c] 7");

  @ParameterizedTest
  @ValueSource(
      strings = {
        "\ufeff" + CLEAN,
        CLEAN + "Total,,1241\n",
        "Details,,Values\n" + CLEAN,
        "city;kind;count\r\nZürich;a, b;1'234\r\nBern;c;7,00\r\n;;\r\n",
        "sep=|\ncity|kind|count\nZürich|a, b|1\u00a0234\nBern|c|7",
        "city\tkind\tcount\rZürich\ta, b\t1,234\r\rBern\tc\t7.0\r",
        "Cities of 2026\n\n CITY , Kind ,Count\nZürich, \"a, b\" ,\"1,234\"\n\nBern,c,7,\n",
        "Cities,,\ncity,kind,count\nZürich,\"a, b\",1234\ncity,kind,count\nBern,c,7\n",
        ",city,kind,count\n0,Zürich,\"a, b\",1234\n1,Bern,c,7\n",
        "{\"city\":\"Zürich\",\"kind\":\"a, b\",\"count\":1234}\n\n"
            + "{\"count\":\"7\",\"kind\":\"c\",\"city\":\"Bern\"}\n"
      })
  void filesAsPeopleSaveThemGiveTheSameRecords(String text) throws IOException {
    assertThat(read("standard input", text.getBytes(UTF_8), List.of())).isEqualTo(RECORDS);
    assertThat(read("standard input", text.getBytes(UTF_8), List.of("city", "kind")))
        .isEqualTo(RECORDS);
  }

  @ParameterizedTest
  @ValueSource(strings = {"UTF-16", "UTF-16LE", "UTF-16BE", "x-UTF-16LE-BOM", "X-UTF-32LE-BOM"})
  void unicodeEncodingsAreDetectedEvenWhenGzipped(String encoding) throws IOException {
    ByteArrayOutputStream zipped = new ByteArrayOutputStream();
    try (OutputStream out = new GZIPOutputStream(zipped)) {
      out.write(CLEAN.getBytes(Charset.forName(encoding)));
    }
    assertThat(read("f.csv.gz", zipped.toByteArray(), List.of())).isEqualTo(RECORDS);
  }

  @Test
  void aCodePageIsNeverGuessed() throws IOException {
    byte[] legacy = CLEAN.getBytes(Charset.forName("windows-1252"));
    assertThatThrownBy(() -> read("f.csv", legacy, List.of()))
        .hasMessageContainingAll("f.csv: line 2", "--encoding windows-1252");
    assertThat(read("f.csv", legacy, List.of(), "--encoding", "windows-1252")).isEqualTo(RECORDS);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '#',
      value = {
        "a;count/x;1.234# line 2# --thousands",
        "a;count/x;1,234# line 2# --thousands",
        "a,count/x,1/y,-3# line 3# not a whole number",
        "a,count/x,1.5# line 2# not a whole number",
        "a,count/x,99999999999999999999# line 2# not a whole number",
        "a,b/x,y/\"open,z/x,y# line 3# quote",
        "a,b/x,y/x,y/x,y,z# line 4# 3 cells",
        "a,b;c/x,y;z# line 1# --delimiter",
        "Words//word/x/y# line 1# --skip-lines",
        "a,a/x,y# line 1# more than one column"
      })
  void whatIsAmbiguousOrWrongNamesItsLineAndTheWayOut(String lines, String line, String remedy) {
    assertThatThrownBy(() -> read("f.csv", lines.replace('/', '\n').getBytes(UTF_8), List.of()))
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContainingAll(line, remedy);
  }

  @Test
  void flagsSettleWhatTheFileCannot() throws IOException {
    assertThat(
            read(
                "f.csv",
                "a;n\nx;1.234\ny;2,000".getBytes(UTF_8),
                List.of(),
                "--thousands",
                ".",
                "--count-column",
                "N"))
        .containsExactly("[x] 1234", "[y] 2");
    assertThat(
            read(
                "f.csv",
                "Paris, France\nRome, Italy".getBytes(UTF_8),
                List.of(),
                "--input",
                "list"))
        .containsExactly("[Paris, France] 1", "[Rome, Italy] 1");
  }

  @Test
  void aListHasNoHeaderUnlessItStartsWithTheAttributesName() throws IOException {
    assertThat(read("f.txt", "cat\n\"dog\nx,y\n".getBytes(UTF_8), List.of("pet")))
        .containsExactly("[cat] 1", "[\"dog] 1", "[x,y] 1");
    assertThat(read("f.txt", "Pet\ncat\n".getBytes(UTF_8), List.of("pet")))
        .containsExactly("[cat] 1");
  }

  @Test
  void theWordTotalIsAValueUnlessItAddsUpTheRest() throws IOException {
    assertThat(read("f.csv", "word,count\na,1\nb,2\ntotal,4\n".getBytes(UTF_8), List.of()))
        .contains("[total] 4");
  }

  @Test
  void anEndlessRowIsRefused() {
    assertThatThrownBy(
            () -> read("f.csv", ("a\n\"" + "x".repeat(5 << 20)).getBytes(UTF_8), List.of()))
        .hasMessageContainingAll("line 2", "4 million");
  }

  static List<String> read(String name, byte[] bytes, List<String> attributes, String... flags)
      throws IOException {
    List<String> records = new ArrayList<>();
    try (RecordFile file =
        new RecordFile(
            name,
            new ByteArrayInputStream(bytes),
            CommandLine.populateCommand(new InputOptions(), flags).settings(),
            attributes)) {
      file.forEach((values, clients) -> records.add(values + " " + clients));
    } catch (InputException e) {
      assertThat(e).hasMessageNotContaining("--");
      throw new IllegalArgumentException(e.getMessage() + InputHints.of(e), e);
    }
    return records;
  }
}
