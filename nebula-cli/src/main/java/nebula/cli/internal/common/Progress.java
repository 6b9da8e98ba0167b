package nebula.cli.internal.common;

import com.google.common.base.Strings;
import java.io.Closeable;
import java.io.PrintWriter;
import java.time.Duration;
import java.util.concurrent.ExecutorService;
import java.util.function.LongSupplier;
import nebula.cli.internal.output.TextTable;
import nebula.rpc.internal.Threads;
import nebula.text.internal.Words;
import org.jspecify.annotations.Nullable;

/** Draws a progress bar on standard error, if that is a terminal. */
public final class Progress implements Closeable {
  private static final int CELLS = 30;

  private final Context context;
  private final @Nullable ExecutorService timer;

  public Progress(Context context, long clients, LongSupplier done) {
    this.context = context;
    timer =
        context.showsProgress()
            ? Threads.every(
                Duration.ofMillis(200),
                "progress",
                () -> draw(context.err(), done.getAsLong(), clients))
            : null;
  }

  @Override
  public void close() {
    if (timer != null) {
      Threads.stop(timer);
      context.err().append("\r\u001b[K").flush();
    }
  }

  private static void draw(PrintWriter err, long done, long clients) {
    String bar =
        Strings.padEnd(TextTable.bar(done / (double) Math.max(1, clients), CELLS), CELLS, '·');
    err.append(
            "\r"
                + bar
                + " "
                + Words.count((double) done)
                + " of "
                + Words.count((double) clients)
                + " clients")
        .flush();
  }
}
