package nebula.aggregator.internal.dashboard;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.PrintWriter;
import nebula.rpc.internal.Http;
import nebula.text.internal.Json;

/** The head of a successful reply, and what prints its body. */
record Answer(Http.Reply head, Body body) {
  /** Prints a body as it is read. */
  interface Body {
    void print(PrintWriter out) throws IOException;
  }

  static Answer json(Object value) {
    return new Answer(head("application/json"), out -> Json.print(out, value));
  }

  /**
   * Returns a file to save.
   *
   * @param name holds no user's text but a collection's id, whose letters are safe in a header
   * @param format csv or jsonl
   */
  static Answer file(String name, String format, Body body) {
    return new Answer(
        head(format.equals("csv") ? "text/csv; charset=utf-8" : "application/jsonl")
            .with("content-disposition", "attachment; filename=\"%s.%s\"".formatted(name, format)),
        body);
  }

  /** Returns CSV with the byte-order mark that makes Excel read it as UTF-8. */
  static Answer spreadsheet(String name, Body body) {
    return file(name, "csv", out -> body.print(out.append('\ufeff')));
  }

  void write(Http.Response response) throws IOException {
    PrintWriter out = new PrintWriter(response.begin(head), false, UTF_8);
    body.print(out);
    out.flush();
  }

  private static Http.Reply head(String type) {
    return new Http.Reply(200, type, new byte[0]);
  }
}
