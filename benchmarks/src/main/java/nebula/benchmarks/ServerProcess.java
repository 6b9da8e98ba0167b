package nebula.benchmarks;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.util.concurrent.Uninterruptibles;
import io.grpc.Channel;
import io.grpc.ManagedChannel;
import io.grpc.netty.NettyChannelBuilder;
import java.io.Closeable;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import nebula.cli.internal.Main;
import nebula.protocol.internal.collection.CollectionJson;
import nebula.protocol.internal.collection.Parameters;

/** A daemon in a process of its own, with this one's choice of huge pages. */
final class ServerProcess implements Closeable {
  private static final Duration IDLE_PERIOD = Duration.ofMillis(200);

  private final Process process;
  private final Path log;
  private final List<ManagedChannel> channels = new ArrayList<>();

  ServerProcess(Path directory, Class<?> main, String... arguments) throws IOException {
    this(directory, List.of(), main, List.of(arguments));
  }

  /** The options are for the JVM. */
  ServerProcess(Path directory, List<String> options, Class<?> main, List<String> arguments)
      throws IOException {
    log = Files.createTempFile(directory, "server", ".log");
    List<String> command =
        new ArrayList<>(
            List.of(jdkTool("java"), "-cp", System.getProperty("java.class.path"), main.getName()));
    command.addAll(arguments);
    command.addAll(1, options);
    command.addAll(
        1,
        ManagementFactory.getRuntimeMXBean().getInputArguments().stream()
            .filter(option -> option.contains("HugePages"))
            .toList());
    process =
        new ProcessBuilder(command)
            .directory(directory.toFile())
            .redirectErrorStream(true)
            .redirectOutput(log.toFile())
            .start();
    // A benchmark that is interrupted must not leave its daemons behind.
    Runtime.getRuntime().addShutdownHook(new Thread(process::destroyForcibly));
  }

  /** Writes the collection to {@code collection.json}, and serves it. */
  static ServerProcess aggregator(Path directory, Parameters parameters) throws IOException {
    return aggregator(directory, parameters, Main.class, List.of());
  }

  /** The class {@code main} takes the arguments of the nebula command. */
  static ServerProcess aggregator(
      Path directory, Parameters parameters, Class<?> main, List<String> options)
      throws IOException {
    Files.writeString(
        directory.resolve("collection.json"), CollectionJson.print(parameters.collection()));
    return new ServerProcess(
        directory,
        options,
        main,
        List.of(
            "aggregator",
            "--collection",
            "collection.json",
            "--data-dir",
            "data",
            "--listen",
            "0",
            "--results-listen",
            "0",
            "--gateway-listen",
            "0"));
  }

  /** Waits for a listener. */
  String address(String listener) throws IOException {
    while (process.isAlive()) {
      Matcher line =
          Pattern.compile(listener + " listening on (\\S+)\\s").matcher(Files.readString(log));
      if (line.find()) {
        return line.group(1);
      }
      Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(10));
    }
    throw new IOException("the server ended: " + Files.readString(log));
  }

  synchronized Channel channel(String listener) throws IOException {
    ManagedChannel channel =
        NettyChannelBuilder.forTarget(address(listener)).usePlaintext().build();
    channels.add(channel);
    return channel;
  }

  /** Waits until the process uses no more than a tenth of a core, and throws if it has ended. */
  void awaitIdle() {
    Duration before;
    do {
      before = cpuTime(process.toHandle());
      Uninterruptibles.sleepUninterruptibly(IDLE_PERIOD);
    } while (cpuTime(process.toHandle()).minus(before).compareTo(IDLE_PERIOD.dividedBy(10)) > 0);
  }

  /** Returns the user and system time of all of a process's threads. */
  static Duration cpuTime(ProcessHandle process) {
    return process
        .info()
        .totalCpuDuration()
        .orElseThrow(() -> new IllegalStateException("process " + process.pid() + " has ended"));
  }

  /** Ends the daemon as an operator would, with SIGTERM. */
  void stop() {
    process.destroy();
    process.onExit().join();
  }

  /** Waits for the process to end by itself. */
  int exitCode() {
    return process.onExit().join().exitValue();
  }

  boolean isAlive() {
    return process.isAlive();
  }

  String log() throws IOException {
    return Files.readString(log);
  }

  /** The bytes of live objects, after a full collection. */
  long liveHeap() throws IOException {
    String histogram = jcmd("GC.class_histogram").strip();
    return Long.parseLong(histogram.substring(histogram.lastIndexOf(' ') + 1));
  }

  /**
   * The bytes of direct buffers, the JDK's and Netty's alike, which the JVM's tracking of native
   * memory calls Other. It needs {@link Vitals#JAVA_OPTION}.
   */
  long directMemory() throws IOException {
    String summary = jcmd("VM.native_memory summary scale=KB");
    Matcher other =
        Pattern.compile("Other \\(reserved=\\d+KB, committed=(\\d+)KB").matcher(summary);
    if (!other.find()) {
      throw new IOException("the JVM does not tell its direct memory: " + summary);
    }
    return Long.parseLong(other.group(1)) << 10;
  }

  long pid() {
    return process.pid();
  }

  private String jcmd(String command) throws IOException {
    Process tool =
        new ProcessBuilder(jdkTool("jcmd"), String.valueOf(process.pid()), command).start();
    return new String(tool.getInputStream().readAllBytes(), UTF_8);
  }

  @Override
  public synchronized void close() {
    channels.forEach(ManagedChannel::shutdownNow);
    process.destroyForcibly().onExit().join();
  }

  static String jdkTool(String name) {
    return Path.of(System.getProperty("java.home"), "bin", name).toString();
  }
}
