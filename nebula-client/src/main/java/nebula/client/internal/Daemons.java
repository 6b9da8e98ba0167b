package nebula.client.internal;

import com.google.common.util.concurrent.ThreadFactoryBuilder;
import java.util.concurrent.ThreadFactory;

/** The library's threads, none of which keeps an app from ending. */
final class Daemons {
  private Daemons() {}

  static ThreadFactory named(String name) {
    return new ThreadFactoryBuilder()
        .setDaemon(true)
        .setNameFormat("nebula-" + name + "-%d")
        .build();
  }
}
