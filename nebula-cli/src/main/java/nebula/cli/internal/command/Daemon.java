package nebula.cli.internal.command;

import com.google.common.io.Closer;
import com.google.common.net.HostAndPort;
import com.google.common.util.concurrent.Uninterruptibles;
import io.grpc.BindableService;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.concurrent.CountDownLatch;
import java.util.logging.Level;
import java.util.logging.Logger;
import nebula.cli.internal.Context;
import nebula.cli.internal.Logs;
import nebula.rpc.internal.GrpcListener;

/** A command that serves until it is told to stop. */
abstract class Daemon extends Action {
  /** Starts serving. What it registers is closed at the end, last first. */
  abstract void start(Context context, Closer running) throws IOException;

  @Override
  final void run(Context context) throws IOException, InterruptedException {
    Logs.install(context.err(), Logs.Style.PLAIN, Level.INFO);
    CountDownLatch stop = new CountDownLatch(1);
    CountDownLatch stopped = new CountDownLatch(1);
    try (Closer running = Closer.create()) {
      start(context, running);
      Runtime.getRuntime()
          .addShutdownHook(
              new Thread(
                  () -> {
                    stop.countDown();
                    Uninterruptibles.awaitUninterruptibly(stopped);
                  }));
      stop.await();
    } finally {
      stopped.countDown();
    }
  }

  static void listen(
      Closer running,
      String what,
      InetSocketAddress address,
      BindableService service,
      int maxMessageBytes)
      throws IOException {
    GrpcListener listener = new GrpcListener(address, service, maxMessageBytes);
    running.register(listener::close);
    Logger.getLogger(Daemon.class.getName())
        .info(
            what
                + " listening on "
                + HostAndPort.fromParts(address.getHostString(), listener.port()));
  }
}
