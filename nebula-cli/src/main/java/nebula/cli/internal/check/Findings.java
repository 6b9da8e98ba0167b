package nebula.cli.internal.check;

import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import nebula.cli.internal.check.Finding.Topic;
import nebula.cli.internal.check.Finding.Verdict;

/** Collects the findings about one subject. Thread-safe. */
final class Findings {
  private final String subject;
  private final List<Finding> found = new CopyOnWriteArrayList<>();

  Findings(String subject) {
    this.subject = subject;
  }

  void ok(Topic topic, String message) {
    add(topic, Verdict.OK, message);
  }

  void skip(Topic topic, String message) {
    add(topic, Verdict.SKIPPED, message);
  }

  void warn(Topic topic, String message) {
    add(topic, Verdict.WARNING, message);
  }

  void fail(Topic topic, String message) {
    add(topic, Verdict.FAILED, message);
  }

  void add(Topic topic, Verdict verdict, String message) {
    found.add(new Finding(subject, topic, verdict, message));
  }

  List<Finding> soFar() {
    return List.copyOf(found);
  }
}
