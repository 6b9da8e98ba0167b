package nebula.cli.internal.common;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import nebula.input.internal.ReadSettings;
import nebula.input.internal.RecordFile;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Files as APIs, data frames and queries write them. In JSON here ' is a quote and / ends a line.
 */
class ExportedFilesTest {
  private static final String LIST = "[{'b':'x','count':900},{'b':'y','count':3}]";

  @ParameterizedTest
  @ValueSource(
      strings = {
        "9.00E+02",
        "9,00E+02",
        "9e2",
        ".9e3",
        "9.000E+02",
        "9000e-1",
        "900.",
        "0.9k",
        "'900",
        "=\"900\"",
        "９００",
        "٩٠٠"
      })
  void aCountMayHaveAnyUsualSpelling(String count) throws IOException {
    assertThat(read("f.csv", "a;count\nx;" + count)).containsExactly("[x] 900");
  }

  @ParameterizedTest
  @ValueSource(strings = {"1.5e0", "1e-3", "1e16", "1e999999999", "-9e2", "1,200k", "NaN", "e5"})
  void aCountThatIsNotWholeOrClearIsRefused(String count) {
    assertThatThrownBy(() -> read("f.csv", "a;count\nx;" + count))
        .hasMessageContainingAll("line 2", count, "not a whole number");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        LIST,
        "[/  {/    'b': 'x',/    'count': 9.0e2/  },/  {'b': 'y', 'count': 3.000}/]/",
        "{/  'b': 'x',/  'count': 900/}/{/  'b': 'y',/  'count': 3/}/",
        "{'count':2,'errors':[],'rows':" + LIST + ",'next':null}",
        "{/'answer': {'names': ['b'], 'rows': " + LIST + "},/'took': {'ms': 3}/}",
        "{'schema':{'fields':[{'name':'b'}]},'data':" + LIST + "}"
      })
  void jsonGivesTheSameRecordsInEveryLayout(String text) throws IOException {
    for (String name : List.of("f.json", "standard input")) {
      assertThat(read(name, json(text))).containsExactly("[x] 900", "[y] 3");
      assertThat(read(name, json(text), "--columns", "b")).containsExactly("[x] 900", "[y] 3");
    }
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '#',
      quoteCharacter = '"',
      value = {
        "{'a':{'b':'x'},'count':9}/{'a':{'b':'y'},'count':3}# --input=jsonl# [x] 9, [y] 3",
        "{'a':null}/{'a':{'b':{'c':'y'}}}# --columns=a.b.c# [] 1, [y] 1",
        "[{'a':'x','s':{'n':9}}]# --count-column=s.n# [x] 9",
        "{'t':['x','y']}/{'t':['z']}# --columns=t.0# [x] 1, [z] 1",
        "{'p':[{'b':'x'}]}/{'p':[]}/{'p':[{'b':'y'}]}# --columns=b# [x] 1, [y] 1",
        "{'p':[{'b':'x'}],'q':{'r':[{'b':'y'}]}}# --records=q.r# [y] 1",
        "{'words':['x','y']}# --input=json# [x] 1, [y] 1",
        "{'a':{'b':'inner'},'A.b':'own'}# --columns=a.b# [own] 1",
        "{'p':[{'b':'inner'}],'b':'own'}# --columns=b# [own] 1",
        "{'b':1.0,'count':2}# --input=jsonl# [1.0] 2"
      })
  void fieldsAreFoundByTheirPaths(String text, String flag, String records) throws IOException {
    assertThat(String.join(", ", read("f.json", json(text), flag))).isEqualTo(records);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '#',
      quoteCharacter = '"',
      value = {
        "[/{'a':'x'},/{'a':y}/]# line 3: this is not valid JSON",
        "[/{'a':'x'},/{'b':'x'}/]# line 3: ",
        "[/{'a':'x'},/{'a':'y'}# cut short",
        "[{'a':'x'}]/oops# line 2: something other",
        "{'p':[{'b':'x'}],'q':[{'b':'y'}]}# [p, q]; name the list of records (--records)",
        "{'b':{'0':'x','1':'y'},'count':{'0':9,'1':3}}# orient=",
        "{'columns':['b'],'index':[0],'data':[['x']]}# orient=",
        "['x','y']/['z','w']# orient=",
        "{'a':'x','p':[{'b':1}]}/{'a':'y','p':[]}# --columns",
        "[]# no records"
      })
  void jsonThatIsDamagedOrHasNoRecordsIsRefused(String text, String hint) {
    assertThatThrownBy(() -> read("f.json", json(text))).hasMessageContaining(hint);
  }

  @Test
  void aListWhoseValuesHaveBracketsIsStillAList() throws IOException {
    assertThat(read("f.txt", "[INFO]\n[WARN]\n")).containsExactly("[[INFO]] 1", "[[WARN]] 1");
    assertThat(read("f.txt", "[{\"a\":1}]\n[]\n")).containsExactly("[[{\"a\":1}]] 1", "[[]] 1");
    assertThat(read("f.txt", "PAR1\nPAR2\n")).containsExactly("[PAR1] 1", "[PAR2] 1");
  }

  @Test
  void aDocumentLongerThanAnyRowIsReadAsItsRecordsAreTaken() throws IOException {
    String record = "{'b':'" + "x".repeat(1000) + "'}";
    ByteArrayInputStream bytes =
        new ByteArrayInputStream(
            json("{'rows':[" + (record + ",").repeat(6000) + record + "]}").getBytes(UTF_8));
    List<Integer> unread = new ArrayList<>();
    try (RecordFile file = new RecordFile("f.json", bytes, ReadSettings.DETECT, List.of())) {
      assertThat(file.describe()).contains("the list \"rows\"");
      file.forEach((values, clients) -> unread.add(bytes.available()));
    }
    assertThat(unread).hasSize(6001);
    assertThat(unread.get(0)).isGreaterThan(1_000_000);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '#',
      quoteCharacter = '"',
      value = {
        "browser,users/a,900/b,3# --count-column users.",
        "COUNT(*),browser/900,a/3,b# --count-column 'COUNT(*)'.",
        "browser,Anzahl/a,900/b,3# --count-column Anzahl.",
        "{'b':'a','s':{'userCount':9}}/{'b':'a','s':{'userCount':3}}# --count-column"
            + " 's.userCount'.",
        "sex,age/f,30/m,41/f,52# none",
        "browser,users,count/a,900,1/b,3,1# none",
        "users/900/3# none"
      })
  void aCountUnderAnotherNameIsSuggestedAndNotAssumed(String text, String hint) throws IOException {
    try (RecordFile file =
        new RecordFile(
            "f",
            new ByteArrayInputStream(json(text).getBytes(UTF_8)),
            ReadSettings.DETECT,
            List.of())) {
      file.forEach((values, clients) -> assertThat(clients).isOne());
      assertThat(file.unusedCountColumn().map(InputHints::countColumn).orElse("none"))
          .endsWith(hint);
    }
  }

  @Test
  void parquetIsNamedWithAWayToConvertIt() {
    assertThatThrownBy(() -> read("standard input", "PAR1\u0015\u0004\u0015"))
        .hasMessageContainingAll("Parquet", "duckdb -c");
  }

  private static String json(String text) {
    return text.replace('\'', '"').replace('/', '\n');
  }

  private static List<String> read(String name, String text, String... flags) throws IOException {
    return RecordFileTest.read(name, text.getBytes(UTF_8), List.of(), flags);
  }
}
