package nebula.cli.internal;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Strings;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetSocketAddress;
import java.net.UnknownHostException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.Locale;
import java.util.Objects;
import java.util.function.Supplier;
import java.util.logging.Level;
import nebula.cli.internal.analyst.AdviseCommand;
import nebula.cli.internal.analyst.CompareCommand;
import nebula.cli.internal.analyst.EpochsCommand;
import nebula.cli.internal.analyst.ExportCommand;
import nebula.cli.internal.analyst.HistogramCommand;
import nebula.cli.internal.analyst.SimulateCommand;
import nebula.cli.internal.analyst.TrendCommand;
import nebula.cli.internal.common.ConnectionHints;
import nebula.cli.internal.common.Context;
import nebula.cli.internal.common.Converters;
import nebula.cli.internal.common.InputHints;
import nebula.cli.internal.common.KafkaHints;
import nebula.cli.internal.common.Logs;
import nebula.cli.internal.developer.CollectionCommand;
import nebula.cli.internal.developer.EncodeCommand;
import nebula.cli.internal.developer.SendCommand;
import nebula.cli.internal.developer.SubmitCommand;
import nebula.cli.internal.newcomer.CompletionCommand;
import nebula.cli.internal.newcomer.DemoCommand;
import nebula.cli.internal.operator.AggregatorCommand;
import nebula.cli.internal.operator.CheckCommand;
import nebula.cli.internal.operator.ClockCommand;
import nebula.cli.internal.operator.CloseCommand;
import nebula.cli.internal.operator.DummiesCommand;
import nebula.cli.internal.operator.GatewayKeysCommand;
import nebula.cli.internal.operator.HelperCommand;
import nebula.cli.internal.operator.RandomnessCommand;
import nebula.cli.internal.operator.RelayCommand;
import nebula.cli.internal.operator.TokenCommand;
import nebula.results.internal.EpochChoice;
import nebula.storage.internal.PrivateFiles;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.ParameterException;

/** The {@code nebula} command: parses the arguments, runs a subcommand and maps its failures. */
@Command(
    name = "nebula",
    mixinStandardHelpOptions = true,
    versionProvider = Main.Version.class,
    description =
        "Learns which values are common among many clients, and nothing about any one of them.",
    synopsisSubcommandLabel = "COMMAND",
    subcommands = {
      DemoCommand.class,
      SimulateCommand.class,
      CompareCommand.class,
      AdviseCommand.class,
      CollectionCommand.class,
      RandomnessCommand.class,
      AggregatorCommand.class,
      HelperCommand.class,
      RelayCommand.class,
      SubmitCommand.class,
      SendCommand.class,
      EncodeCommand.class,
      DummiesCommand.class,
      EpochsCommand.class,
      HistogramCommand.class,
      TrendCommand.class,
      ExportCommand.class,
      CloseCommand.class,
      CheckCommand.class,
      TokenCommand.class,
      GatewayKeysCommand.class,
      ClockCommand.class,
      CompletionCommand.class,
      CommandLine.HelpCommand.class
    },
    footer = {
      "",
      "Start with:  nebula demo",
      "A flag such as --data-dir can also be set as NEBULA_DATA_DIR.",
      "Exit status: 0 for success, 1 for a failure, 2 for wrong usage or input."
    })
public final class Main implements Supplier<Context> {
  private static final int FAILURE = 1;
  private static final int WRONG_USAGE = 2;

  private final Context context;

  private Main(Context context) {
    this.context = context;
  }

  public static void main(String[] args) {
    System.setProperty("java.util.logging.manager", Logs.LastingManager.class.getName());
    // With less, the JDK starts a thread for each task of its common pool, such as a scrape.
    if (Runtime.getRuntime().availableProcessors() <= 2) {
      System.setProperty("java.util.concurrent.ForkJoinPool.common.parallelism", "2");
    }
    // A login in https_proxy is meant for the proxy's tunnel, where the JDK sends none by default.
    System.getProperties().putIfAbsent("jdk.http.auth.tunneling.disabledSchemes", "");
    // A listener has one certificate, and the JDK refuses a caller that asks for a name with an
    // underscore.
    System.getProperties().putIfAbsent("jdk.tls.server.disableExtensions", "server_name");
    // JNA would otherwise unpack itself in the home directory, and run ldconfig to find libraries.
    System.getProperties().putIfAbsent("jna.tmpdir", System.getProperty("java.io.tmpdir"));
    System.getProperties().putIfAbsent("jna.platform.library.path", "");
    Context context = Context.system();
    Logs.install(context.err(), Logs.Style.PLAIN, Level.WARNING);
    System.exit(run(context, args));
  }

  /** Runs one command line and returns its exit status. */
  public static int run(Context context, String... args) {
    CommandLine line =
        new CommandLine(new Main(context))
            .setOut(context.out())
            .setErr(context.err())
            // A value that starts with @ is a value, not a file of arguments.
            .setExpandAtFiles(false)
            .setCaseInsensitiveEnumValuesAllowed(true)
            .setDefaultValueProvider(argument -> fromEnvironment(context, argument))
            .registerConverter(Duration.class, Converters::duration)
            .registerConverter(Path.class, Converters::path)
            .registerConverter(EpochChoice.class, Converters::epoch)
            .registerConverter(Instant.class, Converters::instant)
            .registerConverter(InetSocketAddress.class, Converters::listenAddress)
            .setParameterExceptionHandler((problem, unused) -> wrongUsage(context, problem))
            .setExecutionExceptionHandler((failure, command, parsed) -> failed(context, failure));
    int status;
    try {
      status = line.execute(args);
    } catch (OutOfMemoryError e) {
      context.note("nebula: out of memory; raise the heap, as in JAVA_OPTS=-Xmx8g");
      return FAILURE;
    }
    if (context.out().checkError() && status == 0) {
      context.note("nebula: standard output could not be written in full");
      return FAILURE;
    }
    return status;
  }

  @Override
  public Context get() {
    return context;
  }

  private static @Nullable String fromEnvironment(
      Context context, CommandLine.Model.ArgSpec argument) {
    if (!(argument instanceof CommandLine.Model.OptionSpec option)
        || option.usageHelp()
        || option.versionHelp()
        // Accepting a clock cannot be undone, so it must be typed.
        || option.longestName().equals("--accept")
        // NEBULA_HELPER is the URL for commands that send, and not the switch of the same name.
        || (option.longestName().equals("--helper") && option.type() == boolean.class)) {
      return null;
    }
    String name = option.longestName().substring(2).toUpperCase(Locale.ROOT).replace('-', '_');
    return Strings.emptyToNull(context.environment().get("NEBULA_" + name));
  }

  private static int wrongUsage(Context context, ParameterException problem) {
    // A name server may be down for a moment, and a supervisor does not restart after wrong usage.
    if (problem.getCause() instanceof UnknownHostException unresolved) {
      return failed(context, unresolved);
    }
    if (problem.getCommandLine().getParent() == null
        && problem.getMessage() != null
        && problem.getMessage().startsWith("Missing required subcommand")) {
      problem.getCommandLine().usage(context.err());
      return WRONG_USAGE;
    }
    context.note("nebula: " + problem.getMessage());
    CommandLine.UnmatchedArgumentException.printSuggestions(problem, context.err());
    context.note("Try: " + problem.getCommandLine().getCommandSpec().qualifiedName() + " --help");
    return WRONG_USAGE;
  }

  private static int failed(Context context, Exception failure) {
    Throwable cause =
        failure instanceof UncheckedIOException unchecked
            ? requireNonNull(unchecked.getCause())
            : failure;
    String hints = ConnectionHints.of(cause) + InputHints.of(cause) + KafkaHints.of(cause);
    if (cause instanceof IllegalArgumentException) {
      context.note("nebula: " + cause.getMessage() + hints);
      return WRONG_USAGE;
    }
    if (cause instanceof IOException io) {
      context.note("nebula: " + PrivateFiles.describe(io) + hints);
    } else {
      context.note("nebula: internal error; please report it");
      failure.printStackTrace(context.err());
    }
    return FAILURE;
  }

  static final class Version implements CommandLine.IVersionProvider {
    @Override
    public String[] getVersion() {
      return new String[] {
        "nebula "
            + Objects.requireNonNullElse(
                Main.class.getPackage().getImplementationVersion(), "(not packaged)")
      };
    }
  }
}
