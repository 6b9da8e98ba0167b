package nebula.storage.internal.journal;

import nebula.storage.internal.FileFormat;

/**
 * What the user of a journal chooses about its file. A kind of frame is one ASCII character other
 * than {@code H}, {@code C} and the full stop, which the journal keeps for itself.
 *
 * @param saltOffset how many bytes of the user's head are stored before the salt; zero will do
 * @param baseKinds the kinds of frame that a rewrite may write
 * @param appendedKinds the kinds of frame that may be appended
 */
public record JournalFormat(
    FileFormat file, int saltOffset, String baseKinds, String appendedKinds) {
  public JournalFormat {
    if ((baseKinds + appendedKinds)
        .chars()
        .anyMatch(c -> c > 127 || Frame.OWN_KINDS.indexOf(c) >= 0)) {
      throw new IllegalArgumentException(
          "kinds of frame are ASCII, and none of " + Frame.OWN_KINDS);
    }
  }

  boolean knows(char kind) {
    return Frame.OWN_KINDS.indexOf(kind) >= 0
        || baseKinds.indexOf(kind) >= 0
        || appendedKinds.indexOf(kind) >= 0;
  }

  static void requireAmong(String kinds, char kind) {
    if (kinds.indexOf(kind) < 0) {
      throw new IllegalArgumentException(
          "a frame here has a kind among " + kinds + ", not " + kind);
    }
  }
}
