package nebula.client.internal.transport;

import com.google.common.util.concurrent.ThreadFactoryBuilder;
import java.util.concurrent.ThreadFactory;

/** Makes the library's threads, none of which keeps an app from ending. */
public final class Daemons {
  private Daemons() {}

  public static ThreadFactory named(String name) {
    return new ThreadFactoryBuilder()
        .setDaemon(true)
        .setNameFormat("nebula-" + name + "-%d")
        .build();
  }
}
