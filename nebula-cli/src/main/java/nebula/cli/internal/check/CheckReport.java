package nebula.cli.internal.check;

import com.google.common.base.Ascii;
import java.io.PrintWriter;
import java.util.HexFormat;
import java.util.List;
import java.util.Locale;
import nebula.protocol.internal.collection.Parameters;
import nebula.text.internal.Json;
import nebula.text.internal.SafeText;

/** The findings of one run, for people and for programs. */
public final class CheckReport {
  /** A message may quote a server, at any length. */
  private static final int MAX_MESSAGE_CHARS = 600;

  private final Parameters parameters;
  private final List<Finding> findings;

  CheckReport(Parameters parameters, List<Finding> findings) {
    this.parameters = parameters;
    this.findings = List.copyOf(findings);
  }

  /** Returns the number of warnings and failures. */
  public long problems() {
    return findings.stream().filter(Finding::isProblem).count();
  }

  /** Prints one line for each finding, so that each can be found with grep. */
  public void print(PrintWriter out, boolean onlyProblems) {
    for (Finding finding : shown(onlyProblems)) {
      out.println(
          String.format(
              Locale.ROOT,
              "%-7s  %-10s  %-11s  %s",
              finding.isProblem() ? finding.verdict().name() : word(finding.verdict()),
              finding.subject(),
              word(finding.topic()),
              SafeText.forTerminal(message(finding))));
    }
  }

  public void printJson(PrintWriter out, boolean onlyProblems) {
    Json.print(
        out,
        Json.object(
            "collection", parameters.id(),
            "fingerprint", HexFormat.of().formatHex(parameters.fingerprint().toByteArray()),
            "problems", problems(),
            "findings",
                shown(onlyProblems).stream()
                    .map(
                        finding ->
                            Json.object(
                                "status", word(finding.verdict()),
                                "subject", finding.subject(),
                                "check", word(finding.topic()),
                                "message", message(finding)))
                    .toList()));
  }

  private List<Finding> shown(boolean onlyProblems) {
    return findings.stream().filter(finding -> !onlyProblems || finding.isProblem()).toList();
  }

  private static String message(Finding finding) {
    return Ascii.truncate(finding.message(), MAX_MESSAGE_CHARS, "...");
  }

  private static String word(Enum<?> constant) {
    return Ascii.toLowerCase(constant.name());
  }
}
