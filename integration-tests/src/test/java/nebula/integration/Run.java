package nebula.integration;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.ByteArrayInputStream;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.security.SecureRandom;
import java.time.Clock;
import java.util.Arrays;
import java.util.Map;
import nebula.cli.internal.Main;
import nebula.servers.internal.Providers;
import nebula.testing.FakeClock;
import nebula.testing.Fixtures;

/** A finished run of the {@code nebula} command. */
record Run(int status, String out, String err) {
  /** Runs it in this process, with seeded randomness. */
  static Run inProcess(
      Clock clock, Map<String, String> environment, byte[] input, Object... arguments) {
    return seeded(1, clock, environment, input, arguments);
  }

  /** Runs it as a device of its own. Two runs with one seed would make the very same report. */
  static Run onDevice(long seed, Object... arguments) {
    return seeded(seed, new FakeClock(), Map.of(), new byte[0], arguments);
  }

  private static Run seeded(
      long seed, Clock clock, Map<String, String> environment, byte[] input, Object... arguments) {
    StringWriter out = new StringWriter();
    StringWriter err = new StringWriter();
    Providers providers =
        new Providers(
            binder -> {
              binder.bind(Clock.class).toInstance(clock);
              binder.bind(SecureRandom.class).toInstance(Fixtures.seeded(seed).random());
            });
    nebula.cli.internal.common.Context context =
        new nebula.cli.internal.common.Context(
            new ByteArrayInputStream(input),
            new PrintWriter(out),
            new PrintWriter(err),
            environment,
            false,
            providers);
    int status =
        Main.run(context, Arrays.stream(arguments).map(String::valueOf).toArray(String[]::new));
    return new Run(status, out.toString(), err.toString());
  }

  static Run of(Object... arguments) {
    return withInput("", arguments);
  }

  static Run withInput(String input, Object... arguments) {
    return inProcess(new FakeClock(), Map.of(), input.getBytes(UTF_8), arguments);
  }

  /** Standard output, of a run that must have succeeded. */
  String result() {
    assertThat(status).as(err).isZero();
    return out;
  }

  JsonObject json() {
    return JsonParser.parseString(result()).getAsJsonObject();
  }

  /** Standard error, of a run that must have ended with this status and without a stack trace. */
  String error(int expectedStatus) {
    assertThat(status).as(err).isEqualTo(expectedStatus);
    assertThat(err).doesNotContain("\tat ", "Exception");
    return err;
  }
}
