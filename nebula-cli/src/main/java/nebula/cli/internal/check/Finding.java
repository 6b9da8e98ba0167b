package nebula.cli.internal.check;

/**
 * The outcome of one check.
 *
 * @param subject the file, or a server by the name of its flag
 */
record Finding(String subject, Topic topic, Verdict verdict, String message) {
  /** What was checked. The names, in lower case, are part of the JSON output. */
  enum Topic {
    CONNECTION,
    CREDENTIAL,
    CERTIFICATE,
    FINGERPRINT,
    CLOCK,
    PINS
  }

  /** How it went. The names, in lower case, are part of the JSON output. */
  enum Verdict {
    OK,
    /** The flags do not give what the check needs. */
    SKIPPED,
    /** Clients work now, and may not for long. */
    WARNING,
    FAILED
  }

  boolean isProblem() {
    return verdict == Verdict.WARNING || verdict == Verdict.FAILED;
  }
}
