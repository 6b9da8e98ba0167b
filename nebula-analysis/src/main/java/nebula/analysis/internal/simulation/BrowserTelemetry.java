package nebula.analysis.internal.simulation;

import java.util.List;
import java.util.random.RandomGenerator;
import nebula.analysis.internal.truth.TrueCounts;

/**
 * Made-up clients for the demo: a few common set-ups, and a long tail that could identify people.
 */
public final class BrowserTelemetry {
  public static final List<String> ATTRIBUTES = List.of("browser", "system", "language");

  private static final List<String> BROWSERS =
      List.of("Chrome", "Safari", "Firefox", "Edge", "Brave", "Opera", "Vivaldi", "Lynx");
  private static final List<String> SYSTEMS =
      List.of("Windows", "Android", "macOS", "Linux", "ChromeOS", "FreeBSD");
  private static final List<String> APPLE_SYSTEMS = List.of("iOS", "macOS");
  private static final List<String> LANGUAGES =
      List.of("en", "es", "de", "ja", "pt", "fr", "hi", "pl", "cy", "eu", "fo");

  private BrowserTelemetry() {}

  public static List<String> record(RandomGenerator random) {
    String browser = pick(BROWSERS, random);
    return List.of(
        browser,
        pick(browser.equals("Safari") ? APPLE_SYSTEMS : SYSTEMS, random),
        pick(LANGUAGES, random));
  }

  public static TrueCounts population(int clients, RandomGenerator random) {
    TrueCounts counts = new TrueCounts(ATTRIBUTES);
    for (int i = 0; i < clients; i++) {
      counts.add(record(random), 1);
    }
    return counts;
  }

  /** Each choice is a little under half as likely as the one before it. */
  private static String pick(List<String> choices, RandomGenerator random) {
    return choices.get((int) (random.nextExponential() / 0.85) % choices.size());
  }
}
